title: Two stocks, a predator and a fleet, under five rules
parameters: {q: 0.6, L: 0.3, cap: 0.15}
states: {x: 0.8, y: 0.6, P: 0.2, E: 0.3}
definitions:
  hx: min(q*E*x, cap) if x > L else 0
  hy: 0.5*q*E*y if y > 0.2 else 0
equations:
  x: x*(1 - x - 0.3*y) - 0.5*x*P
  y: 0.8*y*(1 - y - 0.4*x) - 0.3*y*P
  P: P*(0.4*x + 0.2*y - 0.2 - 0.3*P)
  E: 0.5*max(2*hx + hy - 0.5*E, -0.1*E)
harvest: {x: hx, y: hy, P: 0.1*P if P > 0.25 else 0}
analyses:
  - bifurcate: {over: {q: [0.1, 2]}}
  - msy: {over: {q: [0.1, 2]}}
  - basin: {vary: {x: [0.05, 1, 10], y: [0.05, 1, 10]}}
