title: A quota from a stock that grows with the seasons
parameters: {r: 1, Q: 0.1}
states: {x: 0.8}
equations: {x: r*(1 + 0.8*sin(2*pi*t))*x - x^2}
harvest: {x: Q}
analyses:
  - bifurcate: {over: {Q: [0, 0.4]}}
  - msy: {over: {Q: [0, 0.4]}}
  - basin: {vary: {x: [0.05, 1.5, 100]}}
