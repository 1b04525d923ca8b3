title: A coast with a reserve
description: >
  Lobsters live along 40 stretches of coast, grow logistically in each, and wander to the stretches next to it.
  The first ten are closed to fishing. The effort elsewhere is more than the stock could bear on its own,
  so the fishery lives on what wanders out of the reserve.

dimensions:
  x: 1..40

parameters:
  r: {value: 0.5, unit: per year, description: growth rate}
  K: {value: 50, unit: tonnes, description: carrying capacity of a stretch}
  D: {value: 2, unit: per year, description: rate of wandering}
  E: {value: 0.6, range: [0, 1.5], unit: per year, description: fishing effort}
  closed: {value: 10, range: [0, 40], description: number of closed stretches}

states:
  N[x]: {initial: K, unit: tonnes, description: lobsters}

definitions:
  # No lobster leaves by either end of the coast.
  arriving[x]: D*(N[x - 1] + N[x + 1] - 2*N[x])
  arriving[first]: D*(N[x + 1] - N[x])
  arriving[last]: D*(N[x - 1] - N[x])

equations:
  N[x]: r*N[x]*(1 - N[x]/K) + arriving[x]

harvest:
  N[x]: E*N[x] if x > closed else 0

outputs:
  stock: {value: sum(N), unit: tonnes, description: whole stock}
  landings: {value: sum(yield_N), unit: tonnes per year, description: landings}

simulation: {end: 100, step: 0.5, time_unit: years}

variants:
  all-open:
    description: There is no reserve.
    parameters: {closed: 0}

analyses:
  - msy:
      title: The largest sustainable landings
      over: E
  - sweep:
      title: The size of the reserve
      vary: {closed: [0, 40, 41]}
      of: [landings, stock]
