part: reproduction
order: 40
full:
  seed: 1
  truth: [1.5, 7, 10]
  radius: 10
  size: 32
  probes: [1, 2, 4, 8, 16, 32, 64]
  realizations: 100
  realizations_per_job: 25
quick:
  size: 16
  probes: [1, 4, 32, 64]
  realizations: 5
