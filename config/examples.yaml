# Maps of models beyond the five papers: ecosweep run config/examples.yaml
sweeps:
  seir:
    model:
      title: SEIR with saturating incidence
      state: {S: 1, E: 0.1, I: 0.1, R: 0.1}
      parameters: {beta: 0.8, sigma: 0.3}
      definitions: {F: beta*S*I/(1 + 0.5*I)}
      equations:
        S: (0.2 - F - 0.2*S)*dt + 0.1*S*dW1
        E: (F - 0.7*E)*dt + sigma*E*dW2
        I: (0.5*E - 0.4*I)*dt + sigma*I*dW3
        R: (0.2*I - 0.2*R)*dt + 0.1*R*dW4
    grid: {beta: {from: 0.3, to: 1.5, points: 25}, sigma: &to_1_2 {from: 0, to: 1.2, points: 25}}
  two_patches:
    model: two_patches
    parameters: {sigma1: sigma, sigma2: sigma}
    grid: {D: {from: 0.02, to: 1.22, points: 25}, sigma: {from: 0.4, to: 1.36, points: 25}}
  sir:
    model: sir
    grid: {beta: {from: 4, to: 7, points: 25}}
    horizon: 100
  sis:
    model: sis
    grid: {sigma: {from: 0, to: 0.06, points: 25}}
    horizon: 20
    dt: 0.001
  replicator:
    model: replicator
    grid: {a11: {from: -0.98, to: 1.02, points: 25}, sigma1: {from: 0, to: 1.8, points: 25}}
    horizon: 200
  levy_predation:
    model: levy_predation
    grid: {lambda: {from: 0, to: 6, points: 19}, sigma1: {from: 0, to: 1.5, points: 16}}
  birth_death:
    model: birth_death
    grid: {mu: {from: 0.105, to: 0.2, points: 20}}
    horizon: 200
  switched_competition:
    model: switched_competition
    grid:
      q1: {from: 0.5, to: 150, points: 19, scale: log}
      q2: {from: 0.2, to: 60, points: 19, scale: log}
    replicates: 64
  pest_control:
    model: pest_control
    grid: {release: {from: 0.1, to: 1.6, points: 16}, T: {from: 0.5, to: 4, points: 15}}
  lottery:
    model: lottery
    grid: {advantage: {from: -0.6, to: 0.6, points: 25}, sigma: {from: 0.1, to: 1, points: 19}}
    horizon: 2000
  blowflies:
    model: blowflies
    grid: {tau: {from: 0.25, to: 4, points: 16}, sigma: {from: 0.1, to: 1.6, points: 16}}
    replicates: 128
  ricker_poisson:
    model: ricker_poisson
    initial: {N: K}
    grid: {r: {from: 0.1, to: 3.1, points: 21}, K: {from: 4, to: 40, points: 19}}
    horizon: 100
  sis_reactions:
    model: sis_reactions
    grid: {beta: {from: 0.5, to: 2.5, points: 21}, N: {from: 20, to: 200, points: 19}}
    horizon: 50
  reed_frost:
    model: reed_frost
    grid: {p: {from: 0.01, to: 0.25, points: 25}}
    horizon: 25
