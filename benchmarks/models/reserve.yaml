title: A fishing ground beside a reserve
parameters: {s: 0.3, D: 0.2, E: 0.4}
states: {x: 0.5, y: 0.5}
equations: {x: x*(1 - x) + D*s*(y - x), y: y*(1 - y) + D*(1 - s)*(x - y)}
harvest: {x: E*x}
analyses:
  - bifurcate: {over: {E: [0, 3]}}
  - msy: {over: {E: [0, 3]}}
  - basin: {vary: {x: [0.05, 1, 10], y: [0.05, 1, 10]}}
