part: reproduction
order: 80
full:
  seed: 1
  draws: 20000
quick:
  draws: 2000
