title: A Lotka–Volterra food chain of any length
source: Hening & Nguyen (2018), Bull. Math. Biol. 80, 2527, with competition within each level
notes: >-
  Level 1 is the prey, and each further level eats the one under it. The values are ours. The chain persists up to
  the last level that can invade those under it, and noise shortens it.
indices: {i: {size: n, ends: zero}}
state: {x_i: 0.5}
parameters:
  n: 8
  a: 1
  b: 0.5
  c: 0.2
  sigma: 0.2
  r_i: -0.1
  r_1: 2
meanings:
  n: number of levels
  r_i: growth rate without the neighbours
  a: loss to the level above
  b: gain from the level under it
  c: competition within a level
  sigma: noise intensity
equations:
  x_i: x_i*(r_i + b*x_{i-1} - c*x_i - a*x_{i+1})*dt + sigma*x_i*dW_i
