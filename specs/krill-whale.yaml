title: Krill and whales
description: >
  Whales eat krill, and the krill set how many whales the sea can carry. Both populations are
  fractions of their maxima. Whales respond a hundred times more slowly than krill, so after 1000
  steps the run is still on its way to coexistence.
kind: map

parameters:
  r1: {value: 0.1, range: [0, 1], description: "krill growth rate, per step"}
  r2: {value: 0.001, range: [0, 0.01], description: "whale growth rate, per step"}
  v: {value: 0.1, range: [0, 0.5], description: predation on krill}

states:
  k: {initial: 1, description: krill}
  b: {initial: 1, description: whales}

equations:
  k: k + r1*k*(1 - k) - v*b*k
  b: b + r2*b*(1 - b/k)

simulation: {start: 1, end: 1000}

analyses:
  - simulate:
      title: The effect of predation
      description: The more krill each whale eats, the fewer there are of both in the long run.
      vary: {v: [0, 0.1, 5]}
      end: 5000
      step: 5
