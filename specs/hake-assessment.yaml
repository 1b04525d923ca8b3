title: From catch data to a catch limit
description: >
  An assessment of an imaginary hake stock. The data are simulated, from a Schaefer model with
  r = 0.4, K = 1000 and q = 0.002, and describe no real fishery.

  Until 2025 the stock loses the recorded landings, and from then on a policy sets the catch: an
  effort, or in the variant quota a fixed amount. Good and bad years multiply the stock by a random
  factor whose mean is one. The priors and the survey give the posterior, and the advice rests on its
  draws, each with its own past. The values of the parameters here are near their posterior medians.
kind: map

parameters:
  r: {value: 0.35, range: [0.05, 1.5], unit: per year, description: growth rate, prior: {lognormal: [0.3, 0.5]}}
  K: {value: 1130, range: [200, 10000], unit: kt, description: carrying capacity, prior: {lognormal: [1500, 1]}}
  q:
    value: 0.0019
    range: [1e-4, 0.01]
    unit: per kt
    description: catchability of the survey
    prior: {lognormal: [0.001, 2]}
  sd: {value: 0.07, range: [0, 0.3], description: spread of good and bad years, prior: {lognormal: [0.1, 0.5]}}
  F: {value: 0.175, range: [0, 0.6], unit: per year, description: "fishing effort, from 2025"}

inputs:
  landings: {file: hake-simulated.csv, column: catch, unit: kt per year}

random:
  luck: {normal: [1, sd], description: factor of a good or bad year}

states:
  B: {initial: K, unit: kt, description: hake biomass}

definitions:
  surplus: r*B*(1 - B/K)
  policy: F*B

equations:
  B: (B + surplus)*luck

harvest:
  B: landings if t < 2025 else policy

simulation: {start: 2000, end: 2055, time_unit: years}

# A thousand of those that `modelspec posterior ... --out` saves, for the posterior below.
draws: hake-draws.csv

variants:
  quota:
    description: A fixed quota, a little below the maximum sustainable yield.
    parameters:
      Q: {value: 90, range: [0, 150], unit: kt per year, description: "quota, from 2025"}
      F: null
    definitions: {policy: Q}

analyses:
  - posterior:
      title: What the data say
      data: hake-simulated.csv
      observe: {index: q*B}
      of: [r*K/4]
      kobe: [2*B/K, 2*yield_B/(r*B)]
  - fit:
      title: The best fit, without good and bad years
      data: hake-simulated.csv
      observe: {index: q*B}
      estimate: {r: [0.05, 1.5], K: [200, 10000], q: [1e-4, 0.01]}
  - msy:
      title: The maximum sustainable yield
      over: {F: [0, 0.6]}
  - risk:
      title: The catch limit
      variant: quota
      since: 2025
      ever: B < 0.2*K
      vary: {Q: [60, 110, 11]}
      accept: 0.05
  - risk:
      title: The risk of an effort
      since: 2025
      ever: B < 0.2*K
      vary: {F: [0.1, 0.35, 11]}
      accept: 0.05
