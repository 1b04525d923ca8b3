# A stock with logistic growth, fished with constant effort. Change it into your own model.
#
#   modelspec check FILE           find mistakes
#   modelspec analyze FILE         where the stock settles
#   modelspec msy FILE --over E    the largest sustainable yield
#   modelspec simulate FILE        the time series, as CSV
#   modelspec build FILE           a report, an explorer and a simulator, in generated/

title: A harvested stock
description: The stock grows logistically, and a fixed share of it is taken each year.
kind: ode                  # or map, for discrete time

parameters:                # a number, or a formula of other parameters
  r: {value: 0.6, unit: per year, description: growth rate}
  K: {value: 1000, unit: tonnes, description: carrying capacity}
  E: {value: 0.2, unit: per year, description: fishing mortality, range: [0, 1]}

states:                    # a state stops at 0, unless you give it another `min`
  N: {initial: K/10, unit: tonnes, description: stock}

equations:                 # the rate of change (in a map, the next value), without the harvest
  N: r*N*(1 - N/K)

harvest:                   # subtracted from the equation, and counted as catch
  N: E*N

outputs:                   # more columns for the run
  depletion: N/K

# events:
#   closure:
#     when: N < 0.05*K     # or `every: 1`, or `at: [10, 20]`
#     set: {E: 0}

simulation: {end: 40, time_unit: years}

variants:                  # choose one with --variant
  heavy: {parameters: {E: 0.5}}

analyses:                  # more sections for the report
  - msy:
      title: The largest sustainable yield
      over: E                    # within its `range`
  - simulate:
      title: The effect of fishing
      vary: {E: [0, 0.6, 7]}     # low, high, number of runs
