title: Nutrients and algae that turn over in hours, under grazers and a seasonal fishery
parameters: {E: 0.1, fast: 2000}
states: {N: 1, A: 0.5, Z: 0.3, F: 0.2}
equations:
  N: fast*(1 + 0.3*sin(2*pi*t) - N - 2*N*A/(0.5 + N))
  A: fast*A*(2*N/(0.5 + N) - 0.4 - 0.5*Z)
  Z: 20*Z*(A - 0.2 - 0.3*Z - 0.5*F)
  F: F*(1.2*Z - 0.2 - 0.3*F)
harvest: {F: E*F}
simulation: {end: 50}
analyses:
  - bifurcate: {over: {E: [0, 1.5]}}
  - msy: {over: {E: [0, 1.5]}}
  - basin: {vary: {Z: [0.05, 1, 10], F: [0.05, 1, 10]}}
