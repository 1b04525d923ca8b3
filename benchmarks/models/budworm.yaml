title: The spruce budworm, with a cull
parameters: {r: 0.5, K: 10, E: 0.02}
states: {x: 8}
equations: {x: r*x*(1 - x/K) - x^2/(1 + x^2)}
harvest: {x: E*x}
analyses:
  - bifurcate: {over: {E: [0, 0.6]}}
  - msy: {over: {E: [0, 0.6]}}
  - basin: {vary: {x: [0.1, 10, 100]}}
