title: A predator under a quota, after Brauer and Soudack
parameters: {K: 4, m: 0.6, H: 0.02}
states: {x: 1.6, y: 1.4}
equations: {x: x*(1 - x/K) - x*y/(1 + x), y: y*(x/(1 + x) - m)}
harvest: {y: H}
analyses:
  - bifurcate: {over: {H: [0, 0.2]}}
  - msy: {over: {H: [0, 0.2]}}
  - basin: {vary: {x: [0.1, 4, 10], y: [0.1, 3, 10]}}
