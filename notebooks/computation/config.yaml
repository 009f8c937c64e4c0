part: method
order: 4
full:
  seed: 1
  truth: [1, 3]
  size: 64
  probes: 16
quick: {}
