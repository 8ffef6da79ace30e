# What `make` runs. docs/sweeps.md lists every key.
sweeps:
  lv_three_noise:
    model: lv_three_noise
    grid:
      rho1: {from: 0, to: 1.5, points: 25}
      rho2: {from: 0, to: 1.5, points: 25}
    refine: 3
    replicates: 256
    horizon: 500
  holling2:
    model: holling2
    grid:
      sigma1: {from: 0, to: 1.2, points: 25}
      sigma2: {from: 0, to: 1.2, points: 25}
    refine: 3
    replicates: 256
    horizon: 500
