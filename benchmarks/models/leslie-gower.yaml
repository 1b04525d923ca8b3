title: The Holling-Tanner predator
parameters: {a: 1, b: 0.1, s: 0.1, E: 0.02}
states: {x: 0.5, y: 0.3}
equations: {x: x*(1 - x) - a*x*y/(b + x), y: s*y*(1 - y/x)}
harvest: {y: E*y}
analyses:
  - bifurcate: {over: {E: [0, 0.12]}}
  - msy: {over: {E: [0, 0.12]}}
  - basin: {vary: {x: [0.05, 1, 10], y: [0.05, 1, 10]}}
