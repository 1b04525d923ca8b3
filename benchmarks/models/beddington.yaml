title: The Beddington-DeAngelis response
parameters: {a: 2, b: 2, c: 0.5, d: 0.3, E: 0.1}
states: {x: 0.5, y: 0.3}
equations: {x: x*(1 - x) - a*x*y/(1 + b*x + c*y), y: a*x*y/(1 + b*x + c*y) - d*y}
harvest: {y: E*y}
analyses:
  - bifurcate: {over: {E: [0, 0.5]}}
  - msy: {over: {E: [0, 0.5]}}
  - basin: {vary: {x: [0.05, 1, 10], y: [0.05, 1, 10]}}
