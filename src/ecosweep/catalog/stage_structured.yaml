title: Stage-structured prey with nonlinear noise
source: Zhang, Kang & Geng (2025), system (1.3)
state: {x1: 2, x2: 2, y: 1}
species: {prey: [x1, x2], predator: [y]}
parameters: {r: 0.8, m: 0.3, alpha: 0.3, d1: 0.05, s: 0.1, beta: 0.3, a: 4, b: 3, d2: 0.1,
             p: 0.4, q: 0.3, delta: 0.15, d3: 0.05,
             sigma11: 0.01, sigma12: 0.01, sigma21: 0.01, sigma22: 0.01, sigma31: 0.01, sigma32: 0.01}
definitions:
  P: beta*x2*y/((1 + a*x2)*(1 + b*y))
equations:
  x1: (r*x2 - m*x1 - alpha*x1*y - d1*x1)*dt + x1*(sigma11 + sigma12*x1)*dB1
  x2: (m*x1 - s*x2^2 - P - d2*x2)*dt + x2*(sigma21 + sigma22*x2)*dB2
  y: (p*alpha*x1*y + q*P - delta*y^2 - d3*y)*dt + y*(sigma31 + sigma32*y)*dB3
