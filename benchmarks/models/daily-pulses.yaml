title: Young and adults, with a catch each day and a spawning each year
parameters: {F: 0.001, b: 4, g: 0.002, m: 0.001}
states: {J: 1, A: 0.5}
equations:
  J: -g*J - 2*m*J
  A: g*J - m*A
events:
  fishing: {every: 1, harvest: {A: F*A}}
  spawning: {every: 365, set: {J: J + b*A/(1 + A)}}
simulation: {end: 7300}
analyses:
  - bifurcate: {over: {F: [0, 0.008]}}
  - msy: {over: {F: [0, 0.008]}}
  - basin: {vary: {J: [0.05, 2, 10], A: [0.05, 2, 10]}}
