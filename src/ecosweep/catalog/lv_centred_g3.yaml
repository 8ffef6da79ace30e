title: Lotka–Volterra with noise centred on the equilibrium, form G3
source: Wang, Lv & Zou, system (1) with G3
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
  x: x*(a1 - b1*x - c1*y)*dt + sigma1*x*(y - y_star)*dB1
  y: y*(a2 - b2*y + c2*x)*dt + sigma2*y*(x - x_star)*dB2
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
  - source: Theorems 10 and 14
    when: x_star > 0
    then: {prey: stays positive, predator: stays positive, system: bounded}
    note: Existence of a positive solution, and its ultimate boundedness.
  - source: Theorem 11
    when: &small ["x_star > 0", "b1 - c1*y_star*sigma2^2/(2*c2) > 0", "b2*c1/c2 - x_star*sigma1^2/2 > 0"]
    then: {system: "stable equilibrium at x_star, y_star"}
    note: The statement says G2, and its section and proof are about G3.
  - source: Theorem 12, prey
    when: ["x_star > 0", "a1 - sigma1^2*y_star^2/2 < 0", "c1 - y_star*sigma1^2 > 0"]
    then: {prey: extinct}
  - source: Theorem 12, both
    when: ["x_star > 0", "a1 - sigma1^2*y_star^2/2 < 0", "c1 - y_star*sigma1^2 > 0", "a2 - sigma2^2*x_star^2/2 < 0"]
    then: {prey: extinct, predator: extinct}
  - source: Theorem 13
    when: *small
    then: {system: stationary distribution}
    note: The statement says G2, and means G3. Positive recurrence is read as a stationary distribution.
