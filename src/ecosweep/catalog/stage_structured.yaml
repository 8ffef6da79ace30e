title: Stage-structured prey with nonlinear noise
source: Zhang, Kang & Geng (2025), system (1.3)
notes: >-
  The defaults are the paper's Table 1, with every sigma 0.01. Example 5.1 prints sigma² = 0.01, but its
  λ = 0.014 needs sigma = 0.01. The linear system (1.1) is sigma12 = sigma22 = sigma32 = 0.
state: {x1: 2, x2: 2, y: 1}
species: {prey: [x1, x2], predator: [y]}
parameters: {r: 0.8, m: 0.3, alpha: 0.3, d1: 0.05, s: 0.1, beta: 0.3, a: 4, b: 3, d2: 0.1,
             p: 0.4, q: 0.3, delta: 0.15, d3: 0.05,
             sigma11: 0.01, sigma12: 0.01, sigma21: 0.01, sigma22: 0.01, sigma31: 0.01, sigma32: 0.01}
definitions:
  P: beta*x2*y/((1 + a*x2)*(1 + b*y))
equations:
  x1: (r*x2 - m*x1 - alpha*x1*y - d1*x1)*dt + x1*(sigma11 + sigma12*x1)*dB1
  x2: (m*x1 - s*x2^2 - P - d2*x2)*dt + x2*(sigma21 + sigma22*x2)*dB2
  y: (p*alpha*x1*y + q*P - delta*y^2 - d3*y)*dt + y*(sigma31 + sigma32*y)*dB3
meanings:
  x1: juvenile prey
  x2: adult prey
  y: predator
  r: birth rate of the prey
  m: rate of maturing
  alpha: attack rate on juveniles
  d1: death rate of juveniles
  s: competition among adults
  beta: capture rate of adults
  a: handling time
  b: interference among predators
  d2: death rate of adults
  p: conversion efficiency for juveniles
  q: conversion efficiency for adults
  delta: competition among the predators
  d3: death rate of the predator
  sigma11: linear noise of juveniles
  sigma12: quadratic noise of juveniles
  sigma21: linear noise of adults
  sigma22: quadratic noise of adults
  sigma31: linear noise of the predator
  sigma32: quadratic noise of the predator
  P: predation on adults
claims:
  - source: Theorem 2.1
    then: {prey: stays positive, predator: stays positive, system: bounded}
    note: Existence of a positive solution for all time.
  - source: Theorem 3.3
    where:
      lambda: >-
        2*sqrt(r*m) - m - d1 - beta/b - d2 - sigma11^2/2 - sigma21^2
        - (sigma11*sigma12*d2 + 2*s*m)/(p*alpha*d2)*(d3 + sigma31^2 + q*beta*delta/(a*b*d3))
        - 32*r^2*sigma12^2/(27*s^2) - q*alpha*beta/(a*b*d3)
    when: ["2*s^2/d2 >= sigma22^2", "delta^2/d3 >= sigma32^2", "lambda > 0"]
    then: {system: stationary distribution}
  - source: Theorem 4.1
    where:
      R0: sqrt(r*m/((d1 + m)*d2))
      bound: >-
        min(d1 + m, d2)*min(R0 - 1, 0) + max(d1 + m, d2)*max(R0 - 1, 0) - 1/(2*(sigma11^-2 + sigma21^-2))
    when: bound < 0
    then: {prey: extinct, predator: extinct}
