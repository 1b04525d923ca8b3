title: A prey and its predator, netted every week through the seasons
parameters: {r: 1.5, F: 0.01, a: 2, m: 0.4}
states: {N: 0.8, P: 0.2}
equations:
  N: r*N*(1 + 0.4*sin(2*pi*t) - N) - a*N*P/(1 + N)
  P: 0.6*a*N*P/(1 + N) - m*P - 0.2*P^2
events:
  netting: {every: 1/52, harvest: {N: F*N, P: 0.2*F*P}}
simulation: {end: 50}
analyses:
  - bifurcate: {over: {F: [0, 0.04]}}
  - msy: {over: {F: [0, 0.04]}}
  - basin: {vary: {N: [0.05, 1.5, 10], P: [0.05, 1, 10]}}
