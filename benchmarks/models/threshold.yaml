title: A fishery that closes below a limit
parameters: {E: 0.8, L: 0.4}
states: {x: 1}
equations: {x: x*(1 - x)}
harvest: {x: E*x if x > L else 0}
analyses:
  - bifurcate: {over: {L: [0.05, 0.95]}}
  - msy: {over: {L: [0.05, 0.95]}}
  - basin: {vary: {x: [0.05, 1.5, 100]}}
