title: Flour beetles as larvae, pupae and adults
kind: map
parameters: {b: 7, h: 0.5}
states: {L: 50, P: 30, A: 40}
equations: {L: b*A*exp(-0.01*L - 0.01*A), P: 0.8*L, A: P*exp(-0.005*A) + A}
harvest: {A: h*A}
analyses:
  - bifurcate: {over: {h: [0.05, 1]}}
  - msy: {over: {h: [0.05, 1]}}
  - basin: {vary: {L: [5, 200, 10], A: [5, 200, 10]}}
