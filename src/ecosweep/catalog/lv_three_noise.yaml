title: Lotka–Volterra with three Brownian motions
source: Li & Guo (2022), system (1.1)
notes: >-
  The defaults are the paper's system (3.6). Its theorems are for gamma1 = gamma2 = 0. Its λ1 is
  invasion(predator, prey), and its λ2 is invasion(prey, predator).
state: {x: 0.4, y: 0.4}
species: {prey: [x], predator: [y]}
parameters: {a1: 0.8, b1: 0.6, c1: 0.35, a2: 0.5, b2: 0.5, c2: 0.3,
             mu1: 0.1, mu2: 0.1, rho1: 0.1, rho2: 0.1, gamma1: 0, gamma2: 0}
equations:
  x: x*(a1 - b1*x - c1*y)*dt + (mu1*x^2 + gamma1*x)*dW1 + rho1*x*y*dW3
  y: y*(a2 - b2*y + c2*x)*dt + (mu2*y^2 + gamma2*y)*dW2 + rho2*x*y*dW3
meanings:
  x: prey
  y: predator
  a1: intrinsic growth rate of the prey
  b1: competition among the prey
  c1: loss of prey per encounter
  a2: intrinsic growth rate of the predator
  b2: competition among the predators
  c2: gain of predators per encounter
  mu1: noise in the prey's competition
  mu2: noise in the predators' competition
  rho1: noise in the prey's loss
  rho2: noise in the predator's gain
  gamma1: noise in the prey's growth rate
  gamma2: noise in the predator's growth rate
claims:
  - source: Theorem 2.1(i)
    when: [&no_gamma "gamma1 == 0 and gamma2 == 0", "a1 < 0", "a2 < 0"]
    then: {prey: extinct, predator: extinct}
  - source: Theorem 2.1(ii)
    when: [*no_gamma, "a1 < 0 < a2"]
    then: {prey: extinct, predator: persists}
  - source: Theorem 2.2(i)
    when: [*no_gamma, "a1 > 0 > a2", "invasion(predator, prey) < 0"]
    then: {prey: persists, predator: extinct}
  - source: Theorem 2.2(ii)
    when: [*no_gamma, "a1 > 0 > a2", "invasion(predator, prey) > 0"]
    then: {system: stationary distribution}
  - source: Corollary 2.3
    when: [*no_gamma, "0 < a1*c2 < -a2*b1"]
    then: {prey: persists, predator: extinct}
  - source: Theorem 2.4(i)
    when: [*no_gamma, "a1 > 0", "a2 > 0", "invasion(predator, prey) > 0", "invasion(prey, predator) < 0"]
    then: {prey: extinct, predator: persists}
  - source: Theorem 2.4(ii)
    when: [*no_gamma, "a1 > 0", "a2 > 0", "invasion(predator, prey) < 0", "invasion(prey, predator) > 0"]
    then: {prey: persists, predator: extinct}
  - source: Theorem 2.4(iii)
    when: [*no_gamma, "a1 > 0", "a2 > 0", "invasion(predator, prey) > 0", "invasion(prey, predator) > 0"]
    then: {system: stationary distribution}
  - source: Corollary 2.5(i)
    when: [*no_gamma, "a1 > 0", "a2 > 0", "rho2 == 0", "invasion(prey, predator) < 0"]
    then: {prey: extinct, predator: persists}
  - source: Corollary 2.5(ii)
    when: [*no_gamma, "a1 > 0", "a2 > 0", "rho2 == 0", "invasion(prey, predator) > 0"]
    then: {system: stationary distribution}
