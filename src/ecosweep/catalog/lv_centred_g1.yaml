title: Lotka–Volterra with noise centred on the equilibrium, form G1
source: Wang, Lv & Zou, system (1) with G1
notes: >-
  The paper prints no drift parameters and no start. Ours are chosen to match the two bounds that it does
  print (0.3216 and 0.3613), and give x* = y* = 0.2. Every claim takes the interior equilibrium to exist.
state: {x: 0.1, y: 0.1}
species: {prey: [x], predator: [y]}
parameters: {a1: 0.0917, b1: 0.2585, c1: 0.2, a2: 0.02526, b2: 0.3263, c2: 0.2, sigma1: 0.25, sigma2: 0.25}
definitions:
  x_star: (a1*b2 - a2*c1)/(b1*b2 + c1*c2)
  y_star: (a2*b1 + a1*c2)/(b1*b2 + c1*c2)
equations:
  x: x*(a1 - b1*x - c1*y)*dt + sigma1*(x - x_star)*dB1
  y: y*(a2 - b2*y + c2*x)*dt + sigma2*(y - y_star)*dB2
meanings:
  x: prey
  y: predator
  a1: intrinsic growth rate of the prey
  b1: competition among the prey
  c1: loss of prey per encounter
  a2: growth rate of the predator on other food
  b2: competition among the predators
  c2: gain of predators per encounter
  sigma1: noise of the prey
  sigma2: noise of the predator
  x_star: prey at the interior equilibrium
  y_star: predators at the interior equilibrium
claims:
  - source: Theorem 1
    when: &small ["x_star > 0", "sigma1 <= sqrt(2*b1/x_star)", "sigma2 <= sqrt(2*b2/y_star)"]
    then: {prey: stays positive, predator: stays positive}
  - source: Theorem 2(I)
    when:
      - a2 + a1*c2/b1 - 3*sigma2^2/4 > 0
      - &bounds x_star > 0 and sigma1 <= sqrt(2*b1/x_star) and sigma2 <= sqrt(2*b2/y_star)
    then: {system: "mean-square stable at a1/b1, 0"}
  - source: Theorem 2(II)
    where: &slopes {A: a1 - 2*b1*x_star - c1*y_star, D: a2 - 2*b2*y_star + c2*x_star}
    when: &damped ["A < 0", "sigma1 < sqrt(-2*A)", "D < 0", "sigma2 < sqrt(-2*D)", *bounds]
    then: {system: "mean-square stable at 0, a2/b2"}
  - source: Theorem 2(III)
    where: *slopes
    when: *damped
    then: {system: "mean-square stable at x_star, y_star"}
  - source: Theorem 3
    when: *small
    then: {system: stationary distribution}
    note: Positive recurrence is read as a stationary distribution with both species present.
  - source: Theorem 4
    when: *small
    then: {system: bounded}
