part: method
order: 3
full:
  seed: 1
  truth: [1, 3]
  size: 24
  probes: 16
quick: {}
