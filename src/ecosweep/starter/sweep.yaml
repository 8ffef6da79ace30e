# Run with: ecosweep run sweep.yaml
sweeps:
  noise_map:                           # the name of the results folder
    model: model.yaml                  # or a name from `ecosweep models`
    grid:
      sigma1: {from: 0, to: 1.6, points: 17}
      sigma2: {from: 0, to: 1.6, points: 17}
    replicates: 128
    horizon: 300
    seed: 1
