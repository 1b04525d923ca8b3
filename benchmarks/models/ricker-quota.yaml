title: A Ricker stock under a quota
kind: map
parameters: {r: 2.3, H: 0.2}
states: {x: 1}
equations: {x: x*exp(r*(1 - x))}
harvest: {x: H}
analyses:
  - bifurcate: {over: {H: [0, 2]}}
  - msy: {over: {H: [0, 2]}}
  - basin: {vary: {x: [0.01, 3, 100]}}
