title: The Reed–Frost epidemic
source: Abbey (1952), Hum. Biol. 24, 201
notes: A case is infectious for one generation. `final_mean` of S is the mean number who are never infected.
state: {S: 20, I: 1}
parameters: {p: 0.1}
draws:
  C: binomial(S, 1 - (1 - p)^I)
next: {S: S - C, I: C}
meanings:
  S: susceptible
  I: cases in this generation
  p: chance that a given case infects a given susceptible
