part: manual
order: 10
full:
  seed: 1
  size: 160 # cells a side, from the grid's corner
quick:
  size: 64
