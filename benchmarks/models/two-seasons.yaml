title: A summer and a winter fishery on a chain of three
parameters: {summer: 0.2, winter: 0.2}
states: {R: 0.8, C: 0.4, P: 0.2}
definitions:
  is_summer: 1 if mod(t, 1) < 0.4 else 0
equations:
  R: (1 + 2*is_summer)*R*(1 - R) - 2*R*C/(1 + R)
  C: 1.5*R*C/(1 + R) - 0.1*C - 0.2*C^2 - 0.6*C*P
  P: 0.5*C*P - 0.1*P - 0.2*P^2
harvest:
  C: summer*is_summer*C
  P: winter*(1 - is_summer)*P
simulation: {end: 100}
analyses:
  - bifurcate: {over: {summer: [0, 2]}}
  - msy: {over: {summer: [0, 2], winter: [0, 1]}}
  - basin: {vary: {C: [0.05, 1, 10], P: [0.05, 1, 10]}}
