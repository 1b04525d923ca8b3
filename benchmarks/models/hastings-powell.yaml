title: Hastings and Powell's chaotic food chain
parameters: {b: 3, E: 0}
states: {x: 0.8, y: 0.2, z: 8}
equations:
  x: x*(1 - x) - 5*x*y/(1 + b*x)
  y: 5*x*y/(1 + b*x) - 0.1*y*z/(1 + 2*y) - 0.4*y
  z: 0.1*y*z/(1 + 2*y) - 0.01*z
harvest: {z: E*z}
analyses:
  - bifurcate: {over: {E: [0, 0.02]}}
  - msy: {over: {E: [0, 0.02]}}
  - basin: {vary: {x: [0.3, 1, 10], y: [0.1, 0.4, 10]}}
