# A small map of each model of the catalog. `make figures` draws docs/gallery.md from it.
defaults: {replicates: 64, refine: 2, figures: {claims: false}}
sweeps:
  lv_three_noise:
    model: lv_three_noise
    grid: {rho1: &to_1_5 {from: 0, to: 1.5, points: 13}, rho2: *to_1_5}
  holling2:
    model: holling2
    grid: {sigma1: &to_1_2 {from: 0, to: 1.2, points: 13}, sigma2: *to_1_2}
    horizon: 1000
  crowley_martin:
    model: crowley_martin
    parameters: {f: 0.6 + 0.02*sin(t)}
    grid: {sigma1: &to_2_4 {from: 0, to: 2.4, points: 13}, delta1: *to_1_2}
  stage_structured:
    model: stage_structured
    parameters: {sigma21: sigma11}
    grid: {sigma11: {from: 0, to: 1.8, points: 13}, sigma31: *to_2_4}
  lv_centred_g1:
    model: lv_centred_g1
    grid: {sigma1: &to_0_6 {from: 0, to: 0.6, points: 13}, sigma2: *to_0_6}
  lv_centred_g2: &slow
    model: lv_centred_g2
    grid: {sigma1: &to_3 {from: 0, to: 3, points: 13}, sigma2: *to_3}
    refine: 1
    horizon: 3000
    dt: 0.1
  lv_centred_g3: {<<: *slow, model: lv_centred_g3}
  levy_predation:
    model: levy_predation
    grid: {lambda: {from: 0, to: 6, points: 13}, sigma1: *to_1_5}
  pest_control:
    model: pest_control
    grid: {release: {from: 0.1, to: 1.6, points: 11}, T: {from: 0.5, to: 4, points: 11}}
  long_food_chain:
    model: long_food_chain
    parameters: {n: 5}
    grid: {sigma: {from: 0, to: 2.2, points: 12}, b: {from: 0.1, to: 1.2, points: 12}}
  switched_competition:
    model: switched_competition
    grid:
      q1: {from: 0.5, to: 150, points: 10, scale: log}
      q2: {from: 0.2, to: 60, points: 10, scale: log}
  lottery:
    model: lottery
    grid: {advantage: {from: -0.6, to: 0.6, points: 13}, sigma: {from: 0.1, to: 1, points: 10}}
    horizon: 2000
  replicator:
    model: replicator
    grid: {a11: {from: -0.98, to: 1.02, points: 13}, sigma1: {from: 0, to: 1.8, points: 13}}
    horizon: 200
  random_community:
    model: random_community
    grid: {s: {from: 0.2, to: 1.2, points: 11}, mu: {from: 1, to: 6, points: 6}}
    refine: 0
    replicates: 8
    horizon: 1000
  sir:
    model: sir
    grid: {beta: {from: 4, to: 7, points: 25}}
    horizon: 100
  sis:
    model: sis
    grid: {sigma: {from: 0, to: 0.06, points: 13}, beta: {from: 0.4, to: 0.64, points: 13}}
    horizon: 20
    dt: 0.001
  sis_reactions:
    model: sis_reactions
    grid: {beta: {from: 0.5, to: 2.5, points: 21}, N: {from: 20, to: 200, points: 19}}
    refine: 0
    horizon: 50
  reed_frost:
    model: reed_frost
    grid: {p: {from: 0.01, to: 0.25, points: 25}}
    refine: 0
    replicates: 1024
    horizon: 25
  two_patches:
    model: two_patches
    parameters: {sigma1: sigma, sigma2: sigma}
    grid: {D: {from: 0.02, to: 1.22, points: 13}, sigma: {from: 0.4, to: 1.36, points: 13}}
  ring_of_patches:
    model: ring_of_patches
    grid: {d: {from: 0.02, to: 0.52, points: 11}, sigma: {from: 0.6, to: 1.6, points: 11}}
    refine: 1
    replicates: 16
    horizon: 300
  blowflies:
    model: blowflies
    grid: {tau: {from: 0.25, to: 4, points: 11}, sigma: {from: 0.1, to: 1.6, points: 11}}
  birth_death:
    model: birth_death
    grid: {mu: {from: 0.105, to: 0.2, points: 20}}
    refine: 0
    replicates: 1024
    horizon: 200
  ricker_poisson:
    model: ricker_poisson
    initial: {N: K}
    grid: {r: {from: 0.1, to: 3.1, points: 21}, K: {from: 4, to: 40, points: 19}}
    refine: 0
    horizon: 100
