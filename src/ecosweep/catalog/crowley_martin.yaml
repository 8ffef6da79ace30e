title: Seasonal Crowley–Martin predation
source: Zhang, Chen & Gao (2016), system (2)
notes: >-
  The defaults are the paper's Figure 3, whose text leaves gaps. We take a = 0.46 + 0.04 sin t and
  b = 0.4 + 0.2 sin t, its only values of them, wherever they are not given; and r = 1.8 + 0.01 sin t for
  Figures 3 and 6, because with Figure 1's r the stated condition fails. The start is Figure 4's.
state: {x: 1.5, y: 1.2}
species: {prey: [x], predator: [y]}
period: 2*pi
parameters:
  r: 1.8 + 0.01*sin(t)
  k: 0.7 + 0.01*sin(t)
  omega: 0.1 + 0.02*sin(t)
  f: 0.45 + 0.02*sin(t)
  g: 0.2 + 0.05*sin(t)
  h: 0.2 + 0.01*sin(t)
  a: 0.46 + 0.04*sin(t)
  b: 0.4 + 0.2*sin(t)
  sigma1: sqrt(2*(0.1 + 0.05*sin(t)))
  sigma2: sqrt(2*(0.1 + 0.05*sin(t)))
  delta1: sqrt(2*(0.09 + 0.02*sin(t)))
  delta2: sqrt(2*(0.08 + 0.02*sin(t)))
definitions:
  D: (1 + a*x)*(1 + b*y)
equations:
  x: x*(r - k*x - omega*y/D)*dt + x*(sigma1 + sigma2*y/D)*dB1
  y: y*(-g - h*y + f*x/D)*dt + y*(delta1 + delta2*x/D)*dB2
meanings:
  x: prey
  y: predator
  r: growth rate of the prey
  k: competition among the prey
  omega: capture rate
  f: conversion rate
  g: death rate of the predator
  h: competition among the predators
  a: handling time
  b: interference among predators
  sigma1: noise in the prey's growth rate
  sigma2: noise in the capture rate
  delta1: noise in the predator's death rate
  delta2: noise in the conversion rate
  D: saturation of the functional response
claims:
  - source: Theorems 1 and 2
    then: {prey: stays positive, predator: stays positive, system: bounded}
    note: Existence of a positive solution, and its ultimate boundedness.
  - source: Theorem 3(1)
    where: &rates
      r1: mean(r - sigma1^2/2)
      r2: mean(r - (sigma1 + sigma2/b)^2/2)
      g1: mean(-g - delta1^2/2)
      g2: mean(-g - (delta1 + delta2/a)^2/2)
    when: [&H1 "inf(k)*inf(h) > sup(f)*sup(omega)", "r1 < 0"]
    then: {prey: extinct}
  - source: Theorem 3(2)
    where: *rates
    when: [*H1, "r1 == 0"]
    untested: &at_zero At a rate of exactly zero the time average falls too slowly for a finite run to follow.
  - source: Theorem 3(3)
    where: *rates
    when: [*H1, "r2 > 0"]
    then: {prey: persists}
  - source: Theorem 3(4)
    where: *rates
    when: [*H1, "r2 - mean(omega/b) > 0"]
    then: {prey: persists}
  - source: Theorem 3(5)
    where: *rates
    when: [*H1, "r1 > 0"]
    then: {prey: "mean <= sup(r)/inf(k)"}
  - source: Theorem 4(1)
    where: *rates
    when: [*H1, "inf(k)*g1 + sup(f)*r1 < 0"]
    then: {predator: extinct}
  - source: Theorem 4(2)
    where: *rates
    when: [*H1, "inf(k)*g1 + sup(f)*r1 == 0"]
    untested: *at_zero
  - source: Theorem 4(3)
    where: *rates
    when:
      - *H1
      - >-
        g2 + average(f*x/D, prey, predator)
        - sup(f)*(4*inf(b)*mean(sigma1*sigma2) + mean(sigma2^2))/(inf(b)^2*inf(k)) > 0
    auxiliary:
      x: x*(r - k*x)*dt + x*(sigma1 + sigma2*y/D)*dB1
      y: y*(f/a - h*y)*dt + y*(delta1 + delta2*x/D)*dB2
    then: {predator: persists}
    note: The average is over the comparison system (8). The last term is read as its proof has it.
  - source: Theorem 4(4)
    where: *rates
    when: [*H1, "inf(f)*r2 + sup(k)*g2 > 0"]
    then: {predator: persists}
  - source: Theorem 4(5)
    where: *rates
    when: [*H1, "g1 + mean(f/a) > 0"]
    then: {predator: "mean <= (g1 + mean(f/a))/inf(h)"}
  - source: Theorem 5
    when:
      - >-
        2*max(sup(sigma1), sup(sigma2)/inf(b), sup(delta1), sup(delta2)/inf(a))^2
        < min(inf(r) - sup(omega)/inf(b), inf(f)/sup(a) - sup(g))
    then: {prey: persists, system: bounded}
    note: >-
      The theorem keeps the norm of (x, y) away from zero and infinity, and says nothing of either species
      alone. The predator cannot last without prey, so it is tested as the prey's persistence.
  - source: Theorem 6
    untested: It states the uniform continuity of paths, which a discrete path cannot show.
  - source: Theorem 7
    where:
      <<: &margins
        prey_margin: k - 2*omega*a/b
        predator_margin: h - 2*f*b/a
    when:
      - sigma2 == 0 and delta2 == 0
      - inf(predator_margin) > 0
      - sup(2*omega/predator_margin) < inf(prey_margin/(2*f))
    then: {system: paths attract}
    note: The last two conditions say that weights with positive A1 and A2 exist.
  - source: Theorem 8
    where: {<<: [*rates, *margins]}
    when:
      - sigma2 == 0 and delta2 == 0
      - inf(predator_margin) > 0
      - sup(2*omega/predator_margin) < inf(prey_margin/(2*f))
      - r2 > min(mean(omega/b), -sup(k)/inf(f)*g2)
    then: {system: stationary distribution}
