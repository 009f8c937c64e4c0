part: beyond
order: 5
data: [ozone_dir, second_ozone_dir]
full:
  seed: 1
  days: 30
  latitudes: [40.5, 41.5, 42.5, 43.5, 44.5, 45.5, 46.5, 47.5, 48.5, 49.5]
  kept_share: 0.7865 # as in the paper's month
  pattern: {lasting_variance: 400, lasting_range: 20}
  truths:
    short: {variance: 1265, time_range: 1.918, space_range: 11.554, drift: -8.201} # the paper's
    long: {variance: 2800, time_range: 3.3, space_range: 20, drift: -7} # like April 2008
quick:
  days: 5
  latitudes: [45.5]
