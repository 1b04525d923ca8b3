title: Critical depensation under effort
parameters: {r: 1, K: 1, A: 0.2, E: 0.1}
states: {x: 0.8}
equations: {x: r*x*(x/A - 1)*(1 - x/K)}
harvest: {x: E*x}
analyses:
  - bifurcate: {over: {E: [0, 1.2]}}
  - msy: {over: {E: [0, 1.2]}}
  - basin: {vary: {x: [0.01, 1.2, 100]}}
