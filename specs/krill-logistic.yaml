title: Krill on their own
description: >
  Krill grow logistically in discrete time, with no predator and no fishery. The population is a
  fraction of its maximum. It approaches that maximum from any start, as long as the growth rate is
  below 2; at 2 the fixed point flips, and the population starts to alternate.
kind: map

parameters:
  r1: {value: 0.1, range: [0, 3], description: "krill growth rate, per step"}

states:
  k: {initial: 0.1, description: krill}

equations:
  k: k + r1*k*(1 - k)

simulation: {start: 1, end: 5000}

analyses:
  - simulate:
      title: The approach from ten starts
      vary: {k: [0.1, 1, 10]}      # low, high, number of runs
      end: 100
  - bifurcate:
      title: The road to chaos
      description: Krill that grow too fast overshoot. The fixed point flips at r1 = 2, and the period goes on doubling.
      over: {r1: [0.1, 3]}
