part: reproduction
order: 10
full:
  seed: 1
  size: 100 # the paper does not state it
  radius: 10
  truth: [1.5, 10]
quick: {}
