title: Holling type II predation with environmental noise
source: Kadhim & Yasir (2025), system (4)
state: {x: 0.9, y: 0.8}
species: {prey: [x], predator: [y]}
parameters: {r: 0.4, K: 1.3, b: 0.25, c: 2.6, beta: 8, d1: 0.2, sigma1: 0.1, sigma2: 0.1}
equations:
  x: x*(r - r*x/K - b*y/(beta + x))*dt + sigma1*x*dB1
  y: y*(c*x/(beta + x) - d1)*dt + sigma2*y*dB2
