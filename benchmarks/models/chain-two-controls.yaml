title: A food chain that is fished at two levels
parameters: {E: 0.05, F: 0.02}
states: {x: 0.8, y: 0.3, z: 0.5}
equations:
  x: x*(1 - x) - 2*x*y/(1 + x)
  y: 2*x*y/(1 + x) - y*z/(1 + y) - 0.2*y
  z: y*z/(1 + y) - 0.1*z
harvest: {y: E*y, z: F*z}
analyses:
  - msy: {over: {E: [0, 0.8], F: [0, 0.3]}}
