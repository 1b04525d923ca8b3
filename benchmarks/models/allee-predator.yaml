title: A predator of prey with an Allee effect
parameters: {A: 0.2, m: 0.5, E: 0.09}
states: {x: 0.6, y: 0.15}
equations: {x: x*(x - A)*(1 - x) - x*y, y: y*(x - m)}
harvest: {y: E*y}
analyses:
  - bifurcate: {over: {E: [0, 0.6]}}
  - msy: {over: {E: [0, 0.6]}}
  - basin: {vary: {x: [0.1, 1, 10], y: [0.02, 0.4, 10]}}
