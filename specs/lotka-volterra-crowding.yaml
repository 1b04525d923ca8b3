title: Predator and prey with crowding
description: >
  A predator x and its prey y, each of which also competes with its own kind. Crowding turns the
  closed orbits of the plain Lotka-Volterra model into a spiral that ends in coexistence.

parameters:
  mu: {value: 1, range: [0, 5], description: crowding of the prey}

states:
  x: {initial: 0.75, description: predator}
  y: {initial: 0.5, description: prey}

equations:
  x: x*(y - x - 1)
  y: y*(4 - mu*y - 8*x)

simulation: {end: 12}

analyses:
  - simulate:
      title: The effect of crowding
      description: Beyond a crowding of 4 the prey can no longer feed the predator.
      vary: {mu: [0, 5, 6]}
  - phase:
      title: The whole plane
      description: With negative populations too, to show all four equilibria.
      over: {x: [-3, 3], y: [-6, 6]}
