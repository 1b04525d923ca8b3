title: Atlantic cod under constant effort
description: >
  Inshore cod in Greenland grow logistically, and a fixed share of the stock is caught each year.
  The sustained yield is largest when the effort is half the growth rate, which holds the stock at
  half its carrying capacity.

parameters:
  r: {value: 0.75, unit: per year, description: growth rate}
  K: {value: 10000, unit: fish per nmi², description: carrying capacity}
  E: {value: 0.25, range: [0, 1], unit: per year, description: fishing effort}

states:
  N: {initial: K, unit: fish per nmi², description: cod}

equations:
  N: r*N*(1 - N/K)

harvest:
  N: E*N

simulation: {end: 50, step: 1, time_unit: years}

analyses:
  - msy:
      title: The maximum sustainable yield
      over: {E: [0, 1]}
  - simulate:
      title: Stock and yield at other efforts
      vary: {E: [0.125, 0.75, 6]}
      step: 0.25
      show: [N, yield_N]
  - bifurcate:
      title: The effort that ends the stock
      over: {E: [0, 1]}
