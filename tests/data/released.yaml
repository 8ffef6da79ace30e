# Sweeps whose paths must keep their bits. released.json holds the hashes of what version 0.1.0 gave, and from
# `ceiling` on, of what 0.2.0 gave. It leaves out the records of `total` whose rounding hung on the other cells, and
# the touch times of `seir`, whose R starts at zero.
defaults: {replicates: 72, horizon: 60, figures: {dpi: 30}}
sweeps:
  lv_three_noise: {model: lv_three_noise, grid: {rho1: [0, 0.9, 1.4], rho2: [0.1, 1.3]}, extinction_threshold: 1e-4}
  holling2: {model: holling2, grid: {sigma1: [0, 0.5, 1], sigma2: [0.1, 0.7]}, trajectories: {points: 20}}
  crowley_martin: {model: crowley_martin, grid: {sigma1: [0.3, 2.2], delta1: [0, 0.9]}}
  stage_structured:
    model: stage_structured
    parameters: {sigma21: sigma11}
    grid: {sigma11: [0, 0.6, 1.5], sigma31: [0.1, 2]}
    trajectories: {points: 20, second_start: {y: 2}}
  lv_centred_g1: {model: lv_centred_g1, grid: {sigma1: [0, 0.3, 0.6], sigma2: [0.1, 0.5]}}
  lv_centred_g2: {model: lv_centred_g2, grid: {sigma1: [0.5, 1.6, 3], sigma2: [0.5, 2.4]}, dt: 0.1}
  lv_centred_g3: {model: lv_centred_g3, grid: {sigma1: [0.5, 1.25, 3], sigma2: [0.5, 2.6]}, dt: 0.1}
  demographic:
    model: {state: {x: 1}, parameters: {d: 0.5}, equations: {x: "x*(1 - x)*dt + d*sqrt(x)*dW"}}
    grid: {d: [0, 0.5, 1]}
  environment:
    model:
      state: {x: 1, z: 0}
      species: {x: [x]}
      parameters: {s: 1}
      equations: {x: "x*(exp(z) - 1.2 - x)*dt + 0.2*x*dW1", z: "-2*(z + 0.1)*dt + s*dW2"}
    grid: {s: [0.5, 2.5]}
  total:
    model:
      state: {S: 0.9, I: 0.1}
      parameters: {s: 0.5}
      equations: {S: "(0.5*I - S*I)*dt - s*S*I*dW", I: "(S*I - 0.5*I)*dt + s*S*I*dW"}
    grid: {s: [0.3, 0.9, 2]}
  absorbing: {model: holling2, grid: {sigma1: [0.3, 0.8]}, absorbing: true, extinction_threshold: 1e-3}
  seir:
    model:
      state: {S: 1, E: 0.1, I: 0.1, R: 0}
      parameters: {beta: 0.8}
      equations:
        S: (0.2 - beta*S*I/(1 + 0.5*I) - 0.2*S)*dt + 0.1*S*dW1
        E: (beta*S*I/(1 + 0.5*I) - 0.7*E)*dt + 0.3*E*dW2
        I: (0.5*E - 0.4*I)*dt + 0.3*I*dW3
        R: (0.2*I - 0.2*R)*dt + 0.1*R*dW4
    grid: {beta: [0.1, 0.8]}
  ratio:
    model:
      state: {S: 1, I: 1}
      parameters: {beta: 1.6}
      equations:
        S: (S*(0.7 - 0.7*(S + I)) - beta*S*I/(S + I))*dt + 0.2*S*dW1
        I: (beta*S*I/(S + I) - 1.3*I)*dt + 0.2*I*dW2
    grid: {beta: [1.6, 2.5]}
  ceiling:
    model: {state: {x: 1}, parameters: {r: 0.1}, next: {x: "min(x*exp(r + 0.3*z), 5)"}, draws: {z: "normal(0, 1)"}}
    grid: {r: [-1, 0.2]}
  capped_harvest:
    model: {state: {x: 1}, parameters: {r: 1}, equations: {x: "(x*(r - x) - min(0.8*x, 0.1))*dt + 0.4*x*dW"}}
    grid: {r: [-0.5, 0.5, 1.5]}
  threshold_harvest:
    model: {state: {x: 1}, parameters: {r: 1}, equations: {x: "(x*(r - x) - 0.2*heaviside(x - 0.5))*dt + 0.4*x*dW"}}
    grid: {r: [0.1, 1.5]}
  theta_logistic:
    model: {state: {x: 1}, parameters: {theta: 1}, equations: {x: "x*(1 - (x/2)^theta)*dt + 0.3*x*dW"}}
    grid: {theta: [0.5, 1, 2]}
  jumps_and_pulses:
    model:
      state: {x: 1}
      parameters: {p: 0.3}
      equations: {x: "x*(1 + 0.5*sin(2*pi*t) - x)*dt + 0.2*x*dW - 0.4*x*dN"}
      jumps: {N: {rate: 0.5}}
      impulses: [{every: 2, set: {x: (1 - p)*x}}]
    grid: {p: [0.3, 0.9]}
  delayed:
    model: {state: {x: 0.5}, parameters: {tau: 1}, equations: {x: "x*(1 - x(t - tau))*dt + 0.2*x*dW"}}
    grid: {tau: [1, 2]}
