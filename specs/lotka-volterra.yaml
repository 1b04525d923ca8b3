title: Lotka-Volterra cycles
description: >
  A predator x and its prey y, with nothing to limit the prey but the predator. The quantity E is
  conserved, so every run is a closed orbit around the centre. Euler's method does not conserve it,
  and spirals outward.

states:
  x: {initial: 0.75, description: predator}
  y: {initial: 0.5, description: prey}

equations:
  x: x*(y - 1)
  y: y*(4 - 8*x)

conserved:
  E: y - log(y) + 8*x - 4*log(x)

simulation: {end: 5}

variants:
  euler-coarse:
    description: Euler's method with a step of 0.1.
    simulation: {method: euler, step: 0.1}
  euler-fine:
    description: Euler's method with a step of 0.01.
    simulation: {method: euler, step: 0.01}

analyses:
  - drift:
      title: What Euler's method does to E
      steps: [0.1, 0.01]
      within: 0.02
