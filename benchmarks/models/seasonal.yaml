title: An open season in a seasonal sea
parameters: {r: 1, E: 0.3}
states: {x: 0.5}
equations: {x: r*x*(1 - x/(1 + 0.5*sin(2*pi*t)))}
harvest: {x: "E*x if mod(t, 1) < 0.5 else 0"}
analyses:
  - bifurcate: {over: {E: [0, 2.5]}}
  - msy: {over: {E: [0, 2.5]}}
  - basin: {vary: {x: [0.05, 2, 100]}}
