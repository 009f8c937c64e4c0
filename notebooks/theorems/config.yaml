part: reproduction
order: 70
full:
  seed: 1
  truth: [1.5, 7, 10]
  radius: 10
  size: 24
  probes: 16
  draws: 2000 # of whole sets of probes
  solver_size: 96
  vectors: 32
  tolerance: 1.0e-6
quick:
  size: 12
  draws: 300
  solver_size: 32
  vectors: 8
