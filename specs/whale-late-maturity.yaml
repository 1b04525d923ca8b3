title: A baleen whale whose calves mature late
description: >
  Adult whales, year by year. Calves join them only at maturity, so this year's recruits were born to the
  stock of many years ago. The form is that of the whaling commission's models, with Pella and Tomlinson's
  density dependence; the numbers are made up. The lag leaves the sustainable yield as it is, but it
  slows a recovery, and makes a fertile stock overshoot.
kind: map

parameters:
  K: {value: 100000, unit: whales, description: unexploited stock}
  M: {value: 0.06, range: [0.02, 0.2], description: natural mortality}
  A: {value: 0.8, range: [0, 4], description: resilience}
  z: {value: 2.39, description: degree of compensation}
  T: {value: 8, range: [0, 20], unit: years, description: age at maturity}
  F: {value: 0.02, range: [0, 0.15], description: harvest rate}

states:
  N: {initial: 0.2*K, unit: whales, description: adult whales}

definitions:
  calves: {value: "M*N*max(1 + A*(1 - (N/K)^z), 0)", description: calves that will reach maturity}

equations:
  N: (1 - M)*N + delay(calves, T)

harvest:
  N: F*N

simulation: {end: 300, time_unit: years}

variants:
  fertile:
    description: So many calves are on their way that the stock overshoots, again and again.
    parameters: {A: 3}

analyses:
  - msy:
      over: {F: [0, 0.15]}
  - sweep:
      title: Late maturity slows the recovery
      vary: {T: [0, 20, 21]}
      end: 60
      of: [N]
  - bifurcate:
      title: A fertile stock overshoots, and cycles
      over: {A: [0.1, 4]}
