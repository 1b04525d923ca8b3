title: Baleen whales and krill, near coexistence
description: >
  Small displacements of krill and whales from their coexistence at (1/4, 1/4) in the model
  baleen-krill, moving under the Jacobian there. A displacement may be negative, so neither state
  has a lower bound.

parameters:
  r1: {value: 4/15, range: [0.05, 10], unit: per year, description: krill growth rate}
  r2: {value: 0.4, unit: per year, description: whale growth rate}

states:
  u1: {initial: 0.05, min: -inf, description: krill displacement}
  u2: {initial: -0.05, min: -inf, description: whale displacement}

equations:
  u1: -r1/4*(u1 + u2)
  u2: r2*(u1 - u2)

simulation: {end: 30, time_unit: years}

variants:
  node:
    description: Slow krill. The displacements die away without oscillating.
    parameters: {r1: 0.1}
  spiral:
    description: Fast krill. The displacements overshoot as they die away.
    parameters: {r1: 1.6}

analyses:
  - analyze: {variant: spiral, title: The spiral}
  - phase: {variant: node, title: The plane of the node}
  - phase: {variant: spiral, title: The plane of the spiral}
