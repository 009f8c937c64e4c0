part: reproduction
order: 30
full:
  seed: 1
  alphas: [1, 1.5]
  lengths: [7, 10]
  radius: 10
  grid_sizes: [8, 12, 16, 24, 32, 48]
  smoothnesses: [1, 1.5]
  range: 10 # on a line from 0 to 100; the paper states neither
  line_sizes: [32, 64, 128, 256, 512, 1024]
quick:
  grid_sizes: [8, 12, 16]
  line_sizes: [32, 64, 128]
