title: Atlantic cod under open access
description: >
  Inshore cod in Greenland, fished by anyone who cares to. Boats enter while fishing pays and leave
  when it does not, until the revenue of an agent just covers the cost. The stock then depends on
  cost and price alone; kappa changes only the approach. The entry rate is relative to the cost, so
  the model is undefined when the cost is zero.

parameters:
  r: {value: 0.75, unit: per year, description: growth rate}
  K: {value: 1e4, unit: fish per nmi², description: carrying capacity}
  b: {value: 0.05, unit: nmi² per agent per year, description: catchability}
  price: {value: 50, range: [0, 100], unit: DKK per fish, description: price of cod}
  cost: {value: 3000, range: [0, 5000], unit: DKK per agent per year, description: cost of fishing}
  kappa: {value: 1/4, range: [0, 1], description: speed of entry and exit}

states:
  N: {initial: K, unit: fish per nmi², description: cod}
  A: {initial: 10, unit: agents per nmi², description: fishing agents}

definitions:
  profit: {value: price*b*N - cost, unit: DKK per agent per year}

equations:
  N: r*N*(1 - N/K)
  A: kappa*profit/cost

harvest:
  N: b*A*N

outputs:
  effort: {value: b*A, unit: per year}
  revenue: {value: price*b*N, unit: DKK per agent per year}

simulation: {end: 400, step: 1, time_unit: years}

analyses:
  - compare:
      title: Open access beside the maximum sustainable yield
      against: cod-effort
  - sweep:
      title: The long run against cost
      description: A higher cost raises the stock and the yield, and shrinks the fleet.
      vary: {cost: [500, 5000, 46]}
      end: 3000
      of: [N, A, yield_N]
  - sweep:
      title: The long run against price
      description: A higher price does the reverse. For the yield, that holds only while the stock is below K/2.
      vary: {price: [7, 100, 94]}
      end: 3000
      of: [N, A, yield_N]
  - simulate:
      title: The speed of entry moves only the approach
      vary: {kappa: [0.1, 1, 4]}
      end: 150
      step: 0.5
