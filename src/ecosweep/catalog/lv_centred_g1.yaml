title: Lotka–Volterra with noise centred on the equilibrium, form G1
source: Wang, Lv & Zou, system (1) with G1
state: {x: 0.1, y: 0.1}
species: {prey: [x], predator: [y]}
parameters: {a1: 0.0917, b1: 0.2585, c1: 0.2, a2: 0.02526, b2: 0.3263, c2: 0.2, sigma1: 0.25, sigma2: 0.25}
definitions:
  x_star: (a1*b2 - a2*c1)/(b1*b2 + c1*c2)
  y_star: (a2*b1 + a1*c2)/(b1*b2 + c1*c2)
equations:
  x: x*(a1 - b1*x - c1*y)*dt + sigma1*(x - x_star)*dB1
  y: y*(a2 - b2*y + c2*x)*dt + sigma2*(y - y_star)*dB2
