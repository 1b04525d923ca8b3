title: Baleen whales and krill
description: >
  Krill and whales in continuous time, each as a fraction of its largest possible stock. The krill
  set the whales' carrying capacity, so the rates are undefined when there are no krill. Fishing
  for krill takes food from the whales, and whaling leaves more krill to catch.

parameters:
  r1: {value: 0.3, range: [0.05, 10], unit: per year, description: krill growth rate}
  r2: {value: 0.4, unit: per year, description: whale growth rate}
  nu: {value: 1, range: [0, 5], description: strength of predation}
  F1: {value: 0.5, range: [0, 1], description: krill fishing effort}
  F2: {value: 0, range: [0, 1], description: whaling effort}

states:
  x1: {initial: 0.3, description: krill}
  x2: {initial: 0.2, description: whales}

equations:
  x1: r1*x1*(1 - x1 - nu*x2)
  x2: r2*x2*(1 - x2/x1)

harvest:
  x1: r1*F1*x1
  x2: r2*F2*x2

simulation: {end: 40, time_unit: years}

analyses:
  - msy:
      title: The largest yield of krill
      over: {F1: [0, 1.2]}
      of: yield_x1
  - msy:
      title: The largest yield of whales, with no krill fishery
      set: {F1: 0}
      over: {F2: [0, 1.2]}
      of: yield_x2
  - analyze:
      title: With slower krill, a node
      set: {r1: 4/15}
  - sweep:
      title: The trade-off between the two fisheries
      description: The krill yield peaks at an effort of 1/2, and all krill fishing lowers the yield of whales.
      vary: {F1: [0, 0.95, 39], F2: [0, 0.95, 39]}
      end: 1000
      of: [yield_x1, yield_x2]
  - bifurcate:
      title: Where the node turns into a spiral
      over: {r1: [0.1, 12]}
