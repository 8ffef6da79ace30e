"""Families of three, each with some feature that a kernel must put into loops."""

from ruamel.yaml import YAML

FAMILIES = YAML(typ="safe").load(r"""
competitors:
  indices: {i: 3, j: i}
  state: {x_i: 0.5}
  parameters:
    r_i: 1 + 0.01*i
    r_2: 0.7
    K_i: {table: [1, 2, 3]}
    z_ij: {random: "normal(0, 1)", seed: 1}
    a_ij: 0.02 + 0.1*z_ij
  equations:
    x_i: r_i*x_i*(1 - x_i/K_i - sum_{j != i}(a_ij*x_j))*dt + 0.1*x_i*dW_i
ring:
  indices: {i: {size: 3, ends: periodic}}
  state: {x_i: 0.5*i}
  species: {population: x_i}
  equations:
    x_i: (x_i*(0.3 - x_i) + 0.2*(x_{i+1} + x_{i-1} - 2*x_i))*dt + 0.5*x_i*dW_i
patches_apart:
  indices: {i: {size: 3, ends: zero}}
  state: {x_i: 0.5*i}
  equations:
    x_i: (x_i*(0.3 - x_i) + 0.2*(x_{i+1} + x_{i-1} - 2*x_i))*dt + 0.5*x_i*dW_i
seasons_and_mixed_noise:
  indices: {i: 3, j: i}
  state: {x_i: 0.5}
  parameters:
    G_ij: {table: [[0.1, 0.2, 0], [0, 0.3, 0.1], [0.2, 0, 0.2]]}
    p_i: 1 + 0.5*cos(2*pi*t + i)
  equations:
    x_i: x_i*(p_i - x_i - 0.3*sum_{j != i}(x_j))*dt + x_i*sum_j(G_ij*dW_j)
correlated:
  indices: {i: 3, j: i}
  state: {x_i: 0.5}
  species: {population: x_i}
  parameters: {D_ij: 0.1*j}
  correlations: [[dW_i, dW_j, 0.4]]
  equations:
    x_i: (x_i*(1 - x_i) + sum_j(D_ji*x_j - D_ij*x_i))*dt + 0.5*x_i*dW_i
groups:
  indices: {k: [a, b, c], j: k}
  state: {S_k: 1, I_k: 0.1, R_k: 0}
  species: {susceptible: S_k, infected: I_k, recovered: R_k}
  parameters: {beta_kj: 0.2 + 0.1*k}
  equations:
    S_k: (0.2 - 0.2*S_k - S_k*sum_j(beta_kj*I_j))*dt + 0.1*S_k*dW_1k
    I_k: (S_k*sum_j(beta_kj*I_j) - 0.5*I_k)*dt + 0.1*I_k*dW_2k
    R_k: (0.3*I_k - 0.2*R_k)*dt
matrices:
  indices: {i: 3, j: i}
  state: {n_i: 10}
  species: {plant: n_i}
  parameters:
    A_ij:
      - {table: [[0, 1, 2], [0.5, 0, 0], [0, 0.4, 0.5]]}
      - {table: [[0, 0.3, 1], [0.5, 0, 0], [0, 0.4, 0.3]]}
  switching: {chances: equal}
  next: {n_i: sum_j(A_ij*n_j)}
delays_and_events:
  indices: {i: 3, j: i}
  state: {x_i: 0.5}
  parameters: {tau_i: 0.2*i, a_ij: 0.1*i}
  impulses: [{every: 1.5, set: {x_i: 0.9*x_i, x_2: 0.5*x_2}}]
  jumps: {N: {rate: 0.3}}
  history: {x_i: 0.3 + 0.1*i}
  equations:
    x_i: >
      x_i*(1 - x_i(t - tau_i) - sum_{j != i}(a_ij*x_j(t - 0.3)))*dt + 0.1*x_i*dW
      - 0.1*i*x_i*dN
pairs_and_a_predator:
  indices: {i: 3, j: i}
  state: {x_i: 0.5, P: 1}
  parameters: {h_ij: 0.1*i + j}
  equations:
    x_i: x_i*(1 - x_i - sum_{j < i}(x_j/(1 + h_ij*x_j)) - 0.2*P)*dt + 0.1*x_i*dW_i
    P: P*(0.3*sum_j(x_j) - 0.1 - P)*dt
own_jumps:
  indices: {i: 3, j: i}
  state: {x_i: 0.5}
  jumps: {N_i: {rate: 0.3*i, compensated: true}}
  equations:
    x_i: x_i*(1 - x_i - 0.2*sum_{j != i}(x_j))*dt - 0.5*x_i*dN_i
products:
  indices: {i: 3, j: i}
  state: {p_i: 0.1*i}
  next:
    p_i: 1 - (1 - 0.6*p_i)*prod_{j != i}(1 - 0.1*i*p_j)
two_indices:
  indices: {i: 2, j: i, k: 3, l: k}
  state: {x_ik: 0.5*i + 0.1*k}
  parameters: {D_kl: 0.1*l}
  equations:
    x_ik: >
      (x_ik*(1 - x_ik - 0.3*sum_{j != i}(x_jk)) + sum_l(D_kl*(x_il - x_ik)))*dt
      + 0.2*x_ik*dW_ik
""")
