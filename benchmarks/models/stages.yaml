title: De Roos's juveniles and adults
parameters: {h: 0.1}
states: {R: 1, J: 0.1, A: 0.1}
definitions:
  nJ: 0.5*R/(1 + R) - 0.1
  nA: 0.25*R/(1 + R) - 0.1
  d: 0.01 + h
  g: (nJ - d)/(1 - 0.01^(1 - d/nJ)) if nJ > 0 else 0
equations:
  R: 0.1*(2 - R) - R/(1 + R)*(J + 0.5*A)
  J: max(nA, 0)*A + nJ*J - g*J - 0.01*J
  A: g*J + min(nA, 0)*A - 0.01*A
harvest: {J: h*J, A: h*A}
analyses:
  - bifurcate: {over: {h: [0, 0.3]}}
  - msy: {over: {h: [0, 0.3]}}
  - basin: {vary: {J: [0.05, 1, 10], A: [0.05, 1, 10]}}
