title: A random community of competitors
source: Bunin (2017), Phys. Rev. E 95, 042414, with environmental noise
notes: >-
  The interactions are independent, with the mean mu/n and the standard deviation s/sqrt(n). For large n, a share of
  0.911 of the species persists at s = 0.6, and of 0.681 at s = 1. Past s = sqrt(2) there is no longer one attractor.
  Equal noise on all the species leaves the shares as they are while sigma^2/2 < 1. Each value of `community` draws
  another matrix.
indices: {i: n, j: i}
state: {x_i: 0.2}
parameters:
  n: 50
  mu: 4
  s: 0.8
  sigma: 0.1
  community: 1
  z_ij: {random: "normal(0, 1)", seed: community}
  a_ij: mu/n + s*z_ij/sqrt(n)
meanings:
  n: number of species
  mu: total competition that a species meets
  s: scatter of the interactions
  sigma: noise intensity
  community: seed of the matrix
equations:
  x_i: x_i*(1 - x_i - sum_{j != i}(a_ij*x_j))*dt + sigma*x_i*dW_i
