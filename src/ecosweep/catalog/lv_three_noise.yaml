title: Lotka–Volterra with three Brownian motions
source: Li & Guo (2022), system (1.1)
state: {x: 0.4, y: 0.4}
species: {prey: [x], predator: [y]}
parameters: {a1: 0.8, b1: 0.6, c1: 0.35, a2: 0.5, b2: 0.5, c2: 0.3,
             mu1: 0.1, mu2: 0.1, rho1: 0.1, rho2: 0.1, gamma1: 0, gamma2: 0}
equations:
  x: x*(a1 - b1*x - c1*y)*dt + (mu1*x^2 + gamma1*x)*dW1 + rho1*x*y*dW3
  y: y*(a2 - b2*y + c2*x)*dt + (mu2*y^2 + gamma2*y)*dW2 + rho2*x*y*dW3
