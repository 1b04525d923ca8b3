title: Three stocks, each under a rule with tiers
parameters: {F: 0.3, cap: 0.12}
states: {x: 0.8, y: 0.5, z: 0.3}
equations:
  x: x*(1 - x - 0.2*y) - 0.6*x*z/(1 + x)
  y: 0.7*y*(1 - y - 0.3*x) - 0.2*y*z
  z: z*(0.6*x/(1 + x) + 0.15*y - 0.1 - 0.3*z)
harvest:
  x: F*x if x > 0.5 else 0.5*F*x if x > 0.25 else 0
  y: min(F*y, cap) if y > 0.2 else 0
  z: 0.3*F*z*min(1, max(0, (z - 0.1)/0.2))
analyses:
  - bifurcate: {over: {F: [0, 1.5]}}
  - msy: {over: {F: [0, 1.5]}}
  - basin: {vary: {x: [0.05, 1, 10], y: [0.05, 1, 10]}}
