# Write the equations as they stand in your paper. `ecosweep check sweep.yaml` shows how they were read.
title: Predator and prey in a noisy environment
state: {x: 1, y: 0.5}                  # each variable and its initial value
species: {prey: [x], predator: [y]}
parameters: {r: 1, K: 2, a: 1, h: 0.3, c: 0.8, m: 0.4, sigma1: 0.2, sigma2: 0.2}
definitions:
  eaten: a*x*y/(1 + h*x)
equations:                             # dW1 and dW2 are independent; one name in both would be shared noise
  x: (r*x*(1 - x/K) - eaten)*dt + sigma1*x*dW1
  y: (c*eaten - m*y)*dt + sigma2*y*dW2
claims:                                # optional: theorems or conjectures, tested on every cell
  - source: Noise kills the prey
    when: ["r < sigma1^2/2"]
    then: {prey: extinct, predator: extinct}
  - source: Noise starves the predator
    when: ["r > sigma1^2/2", "c*a*K*(1 - sigma1^2/(2*r)) < m + sigma2^2/2"]
    then: {prey: persists, predator: extinct}
