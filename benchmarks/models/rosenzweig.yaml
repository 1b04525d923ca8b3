title: Rosenzweig and MacArthur's predator under effort
parameters: {K: 3, m: 0.3, E: 0.1}
states: {x: 1, y: 0.5}
equations: {x: x*(1 - x/K) - x*y/(1 + x), y: y*(x/(1 + x) - m)}
harvest: {y: E*y}
analyses:
  - bifurcate: {over: {E: [0, 0.6]}}
  - msy: {over: {E: [0, 0.6]}}
  - basin: {vary: {x: [0.1, 3, 10], y: [0.1, 3, 10]}}
