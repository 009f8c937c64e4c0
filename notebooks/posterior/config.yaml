part: beyond
order: 80
default: false
data: earth_dir # with srtm_n44w072.nc; without it, Matplotlib's sample terrain stands in
full:
  seed: 1
  truth: {variance: 1, range: 0.333, smoothness: 1.5, nugget: 0.01} # in the unit square
  sites: 150
  replicates: 500
  replicates_per_job: 250
  grid_side: 34
  nodes: 60
  patchy_side: 96
  patchy_fields: 40
  crop: 256
  crops: 8
  spots: 60
  surveys: 8
  benchmark_side: 1024
quick:
  replicates: 6
  grid_side: 14
  nodes: 24
  patchy_side: 32
  patchy_fields: 3
  crop: 48
  crops: 2
  surveys: 2
  benchmark_side: 64
