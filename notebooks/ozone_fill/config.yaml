part: beyond
order: 60
data: ozone_dir
full:
  seed: 1
  model: {variance: 1265, time_range: 1.918, space_range: 11.554, drift: -8.201}
  simulated_days: 30
  kept_share: 0.7865
  days: 30
quick:
  simulated_days: 12
  days: 2
