title: From catch data to the risk of a quota
description: >
  An assessment of an imaginary hake stock. The data are simulated, from a Schaefer model with
  r = 0.4, K = 1000 and q = 0.002, and describe no real fishery. The parameters here are those that
  the fit gives.

  Until 2025 the stock loses the recorded landings. From then on, good and bad years multiply it by a
  random factor, and it is fished at the effort that gives the maximum sustainable yield. The variant
  quota takes that same yield as a fixed amount, which goes on being taken after a bad year.
kind: map

parameters:
  r: {value: 0.4035, range: [0.05, 1.5], unit: per year, description: growth rate}
  K: {value: 1015, range: [200, 10000], unit: kt, description: carrying capacity}
  q: {value: 0.001991, range: [1e-4, 0.01], unit: per kt, description: catchability of the survey}
  F: {value: r/2, range: [0, 0.6], unit: per year, description: "fishing effort, from 2025"}
  sd: {value: 0.1, range: [0, 0.3], description: spread of good and bad years}

inputs:
  landings: {file: hake-simulated.csv, column: catch, unit: kt per year}

random:
  luck: {normal: [0, sd], description: log of the year's factor}

states:
  B: {initial: K, unit: kt, description: hake biomass}

definitions:
  surplus: r*B*(1 - B/K)
  policy: F*B

equations:
  B: (B + surplus)*exp(0 if t < 2025 else luck)

harvest:
  B: landings if t < 2025 else policy

simulation: {start: 2000, end: 2075, time_unit: years}

variants:
  quota:
    description: A fixed quota at the maximum sustainable yield.
    parameters:
      Q: {value: r*K/4, range: [0, 150], unit: kt per year, description: "quota, from 2025"}
    definitions: {policy: Q}
  fox:
    description: Fox's surplus production, with its own estimates and its own best effort.
    parameters: {r: 0.2898, K: 1039, q: 0.002011, F: r}
    definitions: {surplus: r*B*log(K/B)}

analyses:
  - fit: &schaefer
      title: The Schaefer fit
      data: hake-simulated.csv
      observe: {index: q*B}
      estimate: {r: [0.05, 1.5], K: [200, 10000], q: [1e-4, 0.01]}
  - fit:
      <<: *schaefer
      title: The Fox fit
      variant: fox
  - msy:
      title: The maximum sustainable yield
      over: {F: [0, 0.6]}
  - risk:
      title: The risk of an effort at MSY
      since: 2025
      ever: B < 0.2*K
      vary: {F: [0.05, 0.35, 13]}
  - risk:
      title: The risk of a quota at MSY
      variant: quota
      since: 2025
      ever: B < 0.2*K
      vary: {Q: [50, 110, 13]}
