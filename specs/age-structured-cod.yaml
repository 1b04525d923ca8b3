title: Cod by age, and the mesh that catches them
description: >
  Cod grow by von Bertalanffy's curve, mature at about five years, and recruit by Beverton and Holt's curve.
  The net's mesh sets the length at which half are retained, and the landings follow Baranov's equation.
  The values are typical of cod, and are fitted to no stock.

  A wider mesh lets the fish grow and spawn before they are caught. It raises the largest sustainable landings,
  and the stock then survives much harder fishing.
kind: map

dimensions:
  age: 1..15   # the last holds all older fish too

parameters:
  F: {value: 0.2, range: [0, 1], unit: per year, description: fishing mortality}
  mesh: {value: 100, unit: mm, description: mesh size}
  M: {value: 0.2, unit: per year, description: natural mortality}
  R0: {value: 100, unit: million fish, description: recruitment without fishing}
  h: {value: 0.75, description: steepness of recruitment}
  Linf: {value: 120, unit: cm, description: greatest length}
  k: {value: 0.16, unit: per year, description: rate of growth in length}
  a50: {value: 5, unit: years, description: age at maturity}
  length[age]: {value: Linf*(1 - exp(-k*age)), unit: cm, description: length}
  weight[age]:
    value: length[age]^3/100000
    unit: kg
    description: weight
  mature[age]: {value: 1/(1 + exp(1.5*(a50 - age))), description: share that is mature}
  retained[age]:
    value: 1/(1 + exp((0.35*mesh - length[age])/4))
    description: share that the net retains
  alive[age]: {value: exp(-M*(age - 1)), description: survival to each age without fishing}
  alive[last]: exp(-M*(age - 1))/(1 - exp(-M))
  SSB0:
    value: R0*sum(alive[a]*mature[a]*weight[a] for a in age)
    unit: kt
    description: spawning stock without fishing

states:
  N[age]:
    initial: R0*alive[age]
    unit: million fish
    description: cod

definitions:
  Z[age]: M + F*retained[age]
  survivors[age]: N[age]*exp(-Z[age])
  caught[age]: F*retained[age]/Z[age]*(N[age] - survivors[age])

equations:
  N[first]: 4*h*R0*SSB/((1 - h)*SSB0 + (5*h - 1)*SSB)
  N[age]: survivors[age - 1]
  N[last]: survivors[age - 1] + survivors[age]

outputs:
  SSB:
    value: sum(N[a]*mature[a]*weight[a] for a in age)
    unit: kt
    description: spawning stock
  landings:
    value: sum(caught[a]*weight[a] for a in age)
    unit: kt per year
    description: landings

simulation: {end: 80, time_unit: years}

variants:
  wide-mesh:
    description: The mesh is widened from 100 mm to 160 mm.
    parameters: {mesh: 160}

analyses:
  - msy:
      title: The largest sustainable landings
      over: F
      of: landings
