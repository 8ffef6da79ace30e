title: Ricker's map with demographic noise
source: Högnäs (1997), Stochastic Process. Appl. 70, 243
notes: >-
  Each individual leaves a Poisson number of offspring, whose mean falls with the population as in Ricker's map. The
  population dies out for certain, after a time that grows exponentially with K.
state: {N: 10}
parameters: {r: 0.5, K: 10}
next:
  N: poisson(N*exp(r*(1 - N/K)))
meanings:
  N: individuals
  r: log of the mean number of offspring when rare
  K: the population at which each just replaces itself
