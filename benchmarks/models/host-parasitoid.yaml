title: A harvested host and its parasitoid
kind: map
parameters: {r: 1, a: 3, f: 0.1}
states: {N: 0.5, P: 0.2}
equations: {N: N*exp(r*(1 - N) - a*P), P: N*(1 - exp(-a*P))}
harvest: {N: f*N*exp(r*(1 - N) - a*P)}
analyses:
  - bifurcate: {over: {f: [0, 0.7]}}
  - msy: {over: {f: [0, 0.7]}}
  - basin: {vary: {N: [0.05, 1, 10], P: [0.05, 1, 10]}}
