part: reproduction
order: 20
full:
  seed: 1
  truth: [1.5, 7, 10]
  radius: 10
  size: 32
  probes: 64
  information_probes: 100
  repeats: 20 # of the stochastic estimate, for its Monte Carlo error
quick: {}
