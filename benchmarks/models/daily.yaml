title: Days within seasons
parameters: {r: 0.01, E: 0.003}
states: {x: 0.5}
equations: {x: r*x*(1 + 0.5*sin(2*pi*t/365) - x)}
harvest: {x: E*(1 + sin(2*pi*t))*x}
simulation: {end: 3650}
analyses:
  - bifurcate: {over: {E: [0, 0.012]}}
  - msy: {over: {E: [0, 0.012]}}
  - basin: {vary: {x: [0.05, 1.5, 100]}}
