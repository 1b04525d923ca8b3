title: Baleen whales and krill, in their own units
description: >
  Krill grow logistically and are eaten by whales, whose carrying capacity is proportional to the
  krill. Each is fished at a multiple of its own growth rate. The values of K, C and alpha are
  illustrative: they are chosen so that C alpha K/r1 is 1, and are not estimates.

  With x1 = p1/K and x2 = p2/(alpha K), this is the model baleen-krill.

parameters:
  r1: {value: 0.3, unit: per year, description: krill growth rate}
  r2: {value: 0.4, unit: per year, description: whale growth rate}
  K: {value: 400, unit: million tonnes, description: krill carrying capacity}
  C: {value: 0.0015, unit: per thousand whales per year, description: predation on krill}
  alpha: {value: 0.5, unit: thousand whales per million tonnes, description: "whale capacity, for each unit of krill"}
  F1: {value: 0.5, range: [0, 1], description: krill fishing effort}
  F2: {value: 0, range: [0, 1], description: whaling effort}

states:
  p1: {initial: 0.3*K, unit: million tonnes, description: krill}
  p2: {initial: 0.2*alpha*K, unit: thousand whales, description: whales}

equations:
  p1: r1*p1*(1 - p1/K) - C*p1*p2
  p2: r2*p2*(1 - p2/(alpha*p1))

harvest:
  p1: r1*F1*p1
  p2: r2*F2*p2

outputs:
  x1: {value: p1/K, description: scaled krill}
  x2: {value: p2/(alpha*K), description: scaled whales}

simulation: {end: 40, time_unit: years}
