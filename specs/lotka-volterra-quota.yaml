title: A quota on the predator
description: >
  A predator x and its prey y with crowding, and a constant harvest of the predator. The largest
  quota that can be sustained is 1/20, where the stable and the unstable equilibrium meet, so it
  has no margin at all. Even below it, a predator that starts too rare is fished out.

  The stable equilibrium at this quota is a node: it does not spiral. Euler's method with a step
  of 0.01 gives the wrong fate for many starts, so the runs here use error control.

parameters:
  mu: {value: 2, range: [0, 4], description: crowding of the prey}
  C: {value: 0.045, range: [0, 0.1], description: quota}

states:
  x: {initial: 0.75, description: predator}
  y: {initial: 0.5, description: prey}

equations:
  x: x*(y - x - 1)
  y: y*(4 - mu*y - 8*x)

harvest:
  x: C

simulation: {end: 30}

analyses:
  - msy:
      title: The largest quota
      over: {C: [0, 0.08]}
  - simulate:
      title: Two fates
      vary: {x: [0.04, 0.2, 5]}
  - analyze:
      title: At the largest quota
      set: {C: 1/20}
  - basin:
      title: The fate of each start
      vary: {x: [0.032, 1.5, 70], y: [0.53, 52, 70]}
  - bifurcate:
      title: The equilibria against the quota
      over: {C: [0, 0.08]}
