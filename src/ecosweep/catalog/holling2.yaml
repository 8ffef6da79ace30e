title: Holling type II predation with environmental noise
source: Kadhim & Yasir (2025), system (4)
notes: >-
  The defaults are the paper's parameters (11), with its second pair of noise intensities.
state: {x: 0.9, y: 0.8}
species: {prey: [x], predator: [y]}
parameters: {r: 0.4, K: 1.3, b: 0.25, c: 2.6, beta: 8, d1: 0.2, sigma1: 0.1, sigma2: 0.1}
equations:
  x: x*(r - r*x/K - b*y/(beta + x))*dt + sigma1*x*dB1
  y: y*(c*x/(beta + x) - d1)*dt + sigma2*y*dB2
meanings:
  x: prey
  y: predator
  r: intrinsic growth rate of the prey
  K: carrying capacity
  b: greatest rate of predation
  c: greatest growth rate of the predator
  beta: prey density at half saturation
  d1: death rate of the predator
  sigma1: noise in the prey's growth rate
  sigma2: noise in the predator's death rate
claims:
  - source: Theorem 4.1
    then: {prey: stays positive, predator: stays positive, system: bounded}
    note: Existence of a positive solution for all time.
  - source: Theorem 4.2
    where:
      X: d1*beta/(c - d1)
      Y: r*(1 - X/K)*(beta + X)/b
      l1: b*(beta + c*X)/(c*(beta + X))
      w: sigma1^2*X/2 + l1*sigma2^2*Y/2 + sigma1^2*X^2 + l1^2*sigma2^2*Y^2
    when:
      - 1 + X/beta - c*X >= 0
      - 1 < c/d1
      - w < min((r/K - b*Y - sigma1^2 - l1*b/2 + b*X/2)*X^2, (l1*b*X - l1^2*sigma1^2 - l1*b/2 + b*X/2)*Y^2)
    then: {system: stationary distribution}
    note: (X, Y) is the equilibrium without noise.
  - source: Theorem 4.3
    untested: It bounds the limit of log(x)/t, which no finite run reaches.
  - source: Theorem 4.4(1)
    when: r - sigma1^2/2 < 0
    then: {prey: extinct}
  - source: Theorem 4.4(2)
    when: r - sigma1^2/2 > 0
    then: {prey: persists}
  - source: Theorem 4.5
    when: c/beta*K*(r - sigma1^2/2) < r*(d1 + sigma2^2/2)
    then: {predator: extinct}
