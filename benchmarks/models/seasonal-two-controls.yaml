title: How hard to fish, and for how much of the year
parameters: {r: 1, E: 0.6, open: 0.5}
states: {x: 0.5}
equations: {x: r*x*(1 - x/(1 + 0.5*sin(2*pi*t)))}
harvest: {x: "E*x if mod(t, 1) < open else 0"}
analyses:
  - msy: {over: {E: [0, 3], open: [0.05, 0.95]}}
