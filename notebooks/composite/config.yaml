part: beyond
order: 35
default: false
data: earth_dir
full:
  seed: 1
  truth: {variance: 1, range: 16, smoothness: 1.5, nugget: 0.01}
  dense: {size: 48, tiles: [8, 16, 24], margins: [0, 2, 4, 8], ranges: [2, 8, 32]}
  compared: {size: 2048, tile: 1024}
  compared_ranges: [16, 200]
  whole_size: 1024
  sizes: [2048, 4096, 10980]
  cap_gb: 4
  on_workers: {size: 2048, tile: 512}
  memory_cells: 1500000
  thinning: 1 # of the real raster: 2 takes every other row and column
  time_limit: 2400 # seconds for any one fit or prediction
quick:
  dense: {size: 24, tiles: [8, 12], margins: [0, 4], ranges: [2, 8]}
  compared: {size: 128, tile: 64}
  compared_ranges: [4]
  whole_size: 96
  sizes: [192]
  on_workers: {size: 128, tile: 64}
  memory_cells: 30000
  thinning: 12
