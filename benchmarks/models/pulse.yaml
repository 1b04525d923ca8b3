title: Pulses taken from a prey
parameters: {r: 0.8, f: 0.3}
states: {x: 1, y: 0.2}
equations: {x: r*x*(1 - x) - x*y/(1 + x), y: y*(x/(1 + x) - 0.25)}
events: {cull: {every: 2, harvest: {x: f*x}}}
analyses:
  - bifurcate: {over: {f: [0, 0.9]}}
  - msy: {over: {f: [0, 0.9]}}
  - basin: {vary: {x: [0.05, 1, 10], y: [0.05, 1, 10]}}
