title: A Beverton-Holt stock under a quota
kind: map
parameters: {R: 2, K: 100, H: 10}
states: {x: 80}
equations: {x: R*x/(1 + (R - 1)*x/K)}
harvest: {x: H}
analyses:
  - bifurcate: {over: {H: [0, 25]}}
  - msy: {over: {H: [0, 25]}}
  - basin: {vary: {x: [1, 120, 100]}}
