part: beyond
order: 30
default: false
data: [earth_dir, stations_dir, ozone_dir]
full:
  seed: 1
  repeats: 3 # of the field's plain fit, and of those beside GPBoost
  time_limit: 240 # seconds for any one fit or prediction
  field:
    title: Benchmark field
    truth: {variance: 1, range: 16, smoothness: 1.5, nugget: 0.01}
    size: 1024
  large_size: 3240 # ten times the cells
  enlarged: [fit, fill, degrees] # what is done at that size too
  hard:
    title: Smooth under noise
    truth: {variance: 1, range: 200, smoothness: 1.5, nugget: 0.01}
    size: 2048
  feature_size: 200000 # cells or sites
  features: [] # their names; all, if there are none
  power_law:
    title: Power law
    model: power_law
    truth: {alpha: 1.5, length_0: 7, length_1: 10}
    size: 1024
    layout: hole
  noisy_sites:
    title: Noisy sites
    truth: {variance: 1.5, range: 11, smoothness: 1.5, nugget: 0.27}
    held: []
    size: 90000
    layout: uniform
  globe_sites: 200000
  clustered:
    title: Clustered sites
    truth: {variance: 1, range: 5, smoothness: 1.5, nugget: 0.1}
    size: 50000
    layout: clustered
  days: 365 # of simulated stations, which are also timed on ten times as many
  thinning: 1 # of the real files: 2 takes every other row and column
  ozone:
    title: Ozone
    model: ozone
    truth: {variance: 1265, time_range: 1.918, space_range: 11.554, drift: -8.201}
    size: 30
  paper_days: 2 # for the paper's method, which takes many minutes on a month
quick:
  repeats: 1
  field: {size: 160}
  large_size: 256
  hard: {size: 128}
  feature_size: 20000
  features: [fit, predict, 100 draws, fill, scoregp fill]
  power_law: {size: 64}
  noisy_sites: {size: 5000}
  globe_sites: 5000
  clustered: {size: 5000}
  days: 20
  thinning: 10
  ozone: {size: 2, latitudes: [44.5, 45.5]}
