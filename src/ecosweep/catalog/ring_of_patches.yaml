title: One population on a ring of patches
source: Evans, Ralph, Schreiber & Sen (2013), J. Math. Biol. 66, 423, with logistic crowding
notes: >-
  The values are ours. Each patch has noise of its own. Without dispersal the growth rate is r - sigma^2/2, and with
  fast dispersal it tends to r - sigma^2/(2n). So patches that are all sinks can persist together.
indices: {i: {size: n, ends: periodic}}
state: {x_i: 0.2}
species: {population: x_i}
parameters: {n: 20, r: 0.3, d: 0.5, sigma: 1}
meanings:
  n: number of patches
  r: growth rate
  d: rate of dispersal to each neighbour
  sigma: noise intensity
equations:
  x_i: (x_i*(r - x_i) + d*(x_{i+1} + x_{i-1} - 2*x_i))*dt + sigma*x_i*dW_i
