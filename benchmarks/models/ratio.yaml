title: Ratio-dependent predation
parameters: {a: 1.3, d: 0.3, E: 0.2}
states: {x: 0.5, y: 0.2}
equations: {x: x*(1 - x) - a*x*y/(x + y), y: y*(x/(x + y) - d)}
harvest: {y: E*y}
analyses:
  - bifurcate: {over: {E: [0, 1]}}
  - msy: {over: {E: [0, 1]}}
  - basin: {vary: {x: [0.05, 1, 10], y: [0.05, 1, 10]}}
