title: A food chain of four levels
parameters: {E: 0.05}
states: {a: 1, b: 0.5, c: 0.3, d: 0.1}
equations: {a: a*(1 - a/3 - b), b: b*(a - 0.3 - c - 0.1*b), c: c*(0.8*b - 0.1 - d), d: d*(0.6*c - 0.1)}
harvest: {d: E*d}
analyses:
  - bifurcate: {over: {E: [0, 0.8]}}
  - msy: {over: {E: [0, 0.8]}}
  - basin: {vary: {a: [0.1, 3, 10], d: [0.05, 1, 10]}}
