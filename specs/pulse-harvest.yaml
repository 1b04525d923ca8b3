title: Pulse harvest of a prey
description: >
  A prey with logistic growth feeds a predator. Every few days a fraction of the prey is taken, and
  once more when the season closes at T.

  The total catch includes that closing harvest, which is off the schedule; the variant on-schedule
  leaves it out. The fraction that gives the largest catch also starves the predator to extinction.

parameters:
  r: {value: 1, unit: per day, description: prey growth rate}
  K: {value: 2, description: prey carrying capacity}
  a: {value: 2, description: attack rate}
  b: {value: 1, description: predator births per prey}
  s: {value: 1.3, unit: per day, description: predator death rate}
  f: {value: 0.5, range: [0, 1], description: fraction of the prey taken}
  interval: {value: 3, range: [1, 10], unit: days, description: time between harvests}
  T: {value: 365, unit: days, description: length of the season}

states:
  V: {initial: 1.5, description: prey}
  P: {initial: 0.25, description: predator}

equations:
  V: r*V*(1 - V/K) - a*V*P
  P: -s*P + b*V*P

events:
  pulse:
    every: interval
    at: [T]
    harvest: {V: f*V}

simulation: {end: T, step: 0.25, time_unit: days}

variants:
  on-schedule:
    description: No closing harvest.
    events: {pulse: {at: null}}      # null removes a key

analyses:
  - simulate:
      title: A short season, with its jumps
      set: {T: 25}
      step: 0.02
  - optimize:
      title: Total catch against the fraction taken
      maximize: catch_V
      over: {f: [0, 1]}
  - optimize:
      title: The best fraction that keeps the predator
      maximize: catch_V
      over: {f: [0, 1]}
      keep: P >= 0.01
  - msy:
      title: The best fraction in the long run
      over: {f: [0, 1]}
