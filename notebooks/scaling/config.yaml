part: reproduction
order: 50
full:
  seed: 1
  truth: [1.5, 7, 10]
  radius: 10
  sizes: [32, 64, 128, 256, 512, 1024]
  probes: 64
  information_probes: 100
  other_radius: 20
  compared_sizes: [32, 64, 128, 256] # where the other radius is assessed too
quick:
  sizes: [32, 64]
  information_probes: 20
  compared_sizes: [32]
