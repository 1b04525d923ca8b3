title: Prey that herd, so that only the edge is eaten
parameters: {s: 0.2, E: 0.37}
states: {x: 0.33, y: 0.38}
equations: {x: x*(1 - x) - sqrt(x)*y, y: y*(sqrt(x) - s)}
harvest: {y: E*y}
analyses:
  - bifurcate: {over: {E: [0, 1]}}
  - msy: {over: {E: [0, 1]}}
  - basin: {vary: {x: [0.05, 1, 10], y: [0.05, 1, 10]}}
