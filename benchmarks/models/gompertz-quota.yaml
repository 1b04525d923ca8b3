title: A Gompertz stock under a quota
parameters: {r: 0.4, K: 100, Q: 10}
states: {x: 80}
equations: {x: r*x*log(K/x)}
harvest: {x: Q}
analyses:
  - bifurcate: {over: {Q: [0, 20]}}
  - msy: {over: {Q: [0, 20]}}
  - basin: {vary: {x: [1, 120, 100]}}
