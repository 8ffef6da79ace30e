title: Seasonal Crowley–Martin predation
source: Zhang, Chen & Gao (2016), system (2)
state: {x: 1.5, y: 1.2}
species: {prey: [x], predator: [y]}
period: 2*pi
parameters:
  r: 1.8 + 0.01*sin(t)
  k: 0.7 + 0.01*sin(t)
  omega: 0.1 + 0.02*sin(t)
  f: 0.45 + 0.02*sin(t)
  g: 0.2 + 0.05*sin(t)
  h: 0.2 + 0.01*sin(t)
  a: 0.46 + 0.04*sin(t)
  b: 0.4 + 0.2*sin(t)
  sigma1: sqrt(2*(0.1 + 0.05*sin(t)))
  sigma2: sqrt(2*(0.1 + 0.05*sin(t)))
  delta1: sqrt(2*(0.09 + 0.02*sin(t)))
  delta2: sqrt(2*(0.08 + 0.02*sin(t)))
definitions:
  D: (1 + a*x)*(1 + b*y)
equations:
  x: x*(r - k*x - omega*y/D)*dt + x*(sigma1 + sigma2*y/D)*dB1
  y: y*(-g - h*y + f*x/D)*dt + y*(delta1 + delta2*x/D)*dB2
