title: SIS among individuals
source: Weiss & Dishon (1971), Math. Biosci. 11, 261
notes: The infection dies out for certain. Above R₀ = beta/gamma = 1, the mean time to that grows exponentially with N.
state: {S: N - I0, I: I0}
parameters: {beta: 1.5, gamma: 1, N: 50, I0: 10}
reactions:
  - S + I -> 2 I: beta*S*I/N
  - I -> S: gamma*I
meanings:
  S: susceptible
  I: infected
  beta: rate of contact
  gamma: rate of recovery
  N: size of the population
  I0: infected at the start
