part: reproduction
order: 60
data: ozone_dir
full:
  seed: 1
  model: {variance: 1265, time_range: 1.918, space_range: 11.554, drift: -8.201}
  simulated_days: 30
  kept_share: 0.7865 # 84,942 of 108,000
  latitudes: [40.5, 41.5, 42.5, 43.5, 44.5, 45.5, 46.5, 47.5, 48.5, 49.5]
  latitude_days: 30
  latitude_probes: 64
  days: [3, 10, 20, 30]
  band_probes: 128
  preconditioner: vecchia # or banded: the same roots, several times more slowly
  information_probes: 32 # the paper does not state it
  laplacian_days: 3
  laplacian_longitudes: 90
quick:
  simulated_days: 12
  latitudes: [49.5]
  latitude_days: 6
  latitude_probes: 16
  days: [2]
  band_probes: 16
  information_probes: 8
  laplacian_days: 2
  laplacian_longitudes: 40
