title: Fishing for krill and whales
description: >
  Krill and whales in discrete time, as fractions of their maxima, with a fishery on each.

  Both harvests are scaled by the whales' growth rate, which is a hundredth of the krill's. That
  alone is why krill fishing looks harmless here. Scaled by the krill's own growth rate, as in the
  variant krill-own-rate, the same effort collapses both species.

  For the whales, 1000 steps is still a transient. The variant whales-only ends in their extinction,
  and the variant equal, which is often recommended, leaves fewer whales in the long run than
  krill-only does.
kind: map

parameters:
  r1: {value: 0.1, description: "krill growth rate, per step"}
  r2: {value: 0.001, description: "whale growth rate, per step"}
  v: {value: 0.33, range: [0, 1], description: predation on krill}
  f1: {value: 0, range: [0, 1], description: krill fishing effort}
  f2: {value: 0, range: [0, 1], description: whaling effort}

states:
  k: {initial: 0.95, description: krill}
  b: {initial: 0.2, description: whales}

equations:
  k: k + r1*k*(1 - k) - v*b*k
  b: b + r2*b*(1 - b/k)

harvest:
  k: f1*r2*k
  b: f2*r2*b

simulation: {start: 1, end: 1000}

variants:
  krill-only:
    description: Full effort on krill.
    parameters: {f1: 1}
  whales-only:
    description: Full effort on whales.
    parameters: {f2: 1}
  equal:
    description: Half the effort on each.
    parameters: {f1: 0.5, f2: 0.5}
  krill-own-rate:
    description: Full effort on krill, scaled by their own growth rate.
    parameters: {f1: 1}
    harvest: {k: f1*r1*k}

analyses:
  - simulate:
      variant: whales-only
      title: The long run with whaling only
      description: Whaling at the whales' own growth rate leaves them no surplus. They dwindle towards zero.
      end: 50000
      step: 50
      show: [k, b]
