# The experiments and settings of release 0.1.0. Commands that name them must keep working.
accuracy:
  seed: 1
  fields: 20
  cases_per_job: 2
  cases:
    easy:
      title: Easy
      truth: &id001 {variance: 1, range: 4, smoothness: 1.5, nugget: 0.05}
      size: 36
    smooth:
      title: Smooth, tiny nugget
      truth: {variance: 1, range: 6, smoothness: 2.5, nugget: 1.0e-06}
      size: 36
    long:
      title: Range as long as the grid
      truth: {variance: 1, range: 36, smoothness: 1.5, nugget: 0.05}
      size: 36
    noisy:
      title: Nugget equal to variance
      truth: {variance: 1, range: 4, smoothness: 1.5, nugget: 1}
      size: 36
    noiseless:
      title: Nugget of zero
      truth: {variance: 1, range: 4, smoothness: 1.5, nugget: 0}
      size: 36
    sparse:
      title: 70% missing
      truth: *id001
      size: 58
      missing: 0.7
    stripes:
      title: Stripes, smoothness estimated
      truth: {variance: 1, range: 4, smoothness: 1, nugget: 0.05}
      held: []
      size: 36
      layout: stripes
    speckles:
      title: Scattered gaps
      truth: {variance: 1, range: 4, smoothness: 0.5, nugget: 0.05}
      size: 36
      layout: speckles
    power_law:
      title: Power law
      model: power_law
      truth: {alpha: 1.5, length_0: 7, length_1: 10}
      size: 34
      layout: hole
    ozone:
      title: Ozone model
      model: ozone
      truth: {variance: 1265, time_range: 1.918, space_range: 11.554, drift: -8.201}
      size: 2
      latitudes: [44.5, 45.5]
  scattered_fields: 3
  scattered:
    uniform:
      title: Uniform sites
      truth: &id002 {variance: 1, range: 5, smoothness: 1.5, nugget: 0.1}
      size: 4000
      layout: uniform
    clustered:
      title: Clustered sites
      truth: *id002
      size: 4000
      layout: clustered
  product_sizes: [4000, 20000]
  coverage_fields: 200
  coverage_fields_per_job: 50
  coverage:
    title: The benchmark field
    truth: {variance: 1, range: 16, smoothness: 1.5, nugget: 0.01}
    size: 128
benchmarks:
  seed: 1
  repeats: 3
  field:
    title: Benchmark field
    truth: {variance: 1, range: 16, smoothness: 1.5, nugget: 0.01}
    size: 1024
  large_size: 4096
  power_law:
    title: Power law
    model: power_law
    truth: {alpha: 1.5, length_0: 7, length_1: 10}
    size: 1024
    layout: hole
  ozone:
    title: Ozone
    model: ozone
    truth: {variance: 1265, time_range: 1.918, space_range: 11.554, drift: -8.201}
    size: 30
comparison:
  seed: 1
  fields: 16
  fields_per_job: 8
  neighbours: [10, 20, 30]
  whittle_start: {variance: 1.25, range: 20, nugget: 0.0125}
  replicated:
    title: Benchmark field
    truth: &id003 {variance: 1, range: 16, smoothness: 1.5, nugget: 0.01}
    size: 64
  tiny:
    title: Check of the parameters' meaning
    truth: {variance: 2, range: 3, smoothness: 1.5, nugget: 0.1}
    size: 12
  duel_neighbours: 20
  duels:
    grid:
      title: Benchmark field
      truth: *id003
      size: 256
    large_grid:
      title: Benchmark field
      truth: *id003
      size: 512
    uniform:
      title: Uniform sites
      truth: &id004 {variance: 1, range: 5, smoothness: 1.5, nugget: 0.1}
      size: 100000
      layout: uniform
    clustered:
      title: Clustered sites
      truth: *id004
      size: 100000
      layout: clustered
conditioning:
  seed: 1
  alphas: [1, 1.5]
  lengths: [7, 10]
  radius: 10
  grid_sizes: [8, 12, 16, 24, 32, 48]
  smoothnesses: [1, 1.5]
  range: 10
  line_sizes: [32, 64, 128, 256, 512, 1024]
controlled_probes:
  seed: 1
  block: 64
  neighbours: [12, 24]
  residuals: [1, 0.1, 0.01]
  cases:
    rough:
      title: Rough Matérn
      truth: {variance: 1, range: 8, smoothness: 0.5, nugget: 0.05}
      size: 36
      layout: speckles
    smooth:
      title: Smooth Matérn
      truth: {variance: 1, range: 8, smoothness: 1.5, nugget: 0.001}
      size: 36
    noisy:
      title: Noisy Matérn
      truth: {variance: 1, range: 8, smoothness: 1.5, nugget: 0.1}
      size: 36
    power_law:
      title: Filtered power law
      model: power_law
      truth: {alpha: 1.5, length_0: 7, length_1: 10}
      size: 32
      layout: hole
    ozone:
      title: Ozone model
      model: ozone
      truth: {variance: 1265, time_range: 1.918, space_range: 11.554, drift: -8.201}
      size: 2
      latitudes: [44.5, 45.5]
errata: {seed: 1, draws: 20000}
example:
  seed: 1
  truth: [1.5, 7, 10]
  radius: 10
  size: 32
  probes: 64
  information_probes: 100
  repeats: 20
n_sweep:
  seed: 1
  truth: [1.5, 7, 10]
  radius: 10
  size: 32
  probes: [1, 2, 4, 8, 16, 32, 64]
  realizations: 100
  realizations_per_job: 17
ozone:
  seed: 1
  model: {variance: 1265, time_range: 1.918, space_range: 11.554, drift: -8.201}
  simulated_days: 30
  kept_share: 0.7865
  latitudes: [40.5, 41.5, 42.5, 43.5, 44.5, 45.5, 46.5, 47.5, 48.5, 49.5]
  latitude_days: 30
  latitude_probes: 64
  days: [3, 10, 20, 30]
  band_probes: 128
  preconditioner: vecchia
  information_probes: 32
  laplacian_days: 3
  laplacian_longitudes: 90
ozone_fill:
  seed: 1
  model: {variance: 1265, time_range: 1.918, space_range: 11.554, drift: -8.201}
  simulated_days: 30
  kept_share: 0.7865
  days: 30
scaling:
  seed: 1
  truth: [1.5, 7, 10]
  radius: 10
  sizes: [32, 64, 128, 256, 512, 1024]
  probes: 64
  information_probes: 100
  other_radius: 20
  compared_sizes: [32, 64, 128, 256]
surface:
  seed: 1
  size: 100
  radius: 10
  truth: [1.5, 10]
theorems:
  seed: 1
  truth: [1.5, 7, 10]
  radius: 10
  size: 24
  probes: 16
  draws: 2000
  solver_size: 96
  vectors: 32
  tolerance: 1.0e-06
tutorial: {seed: 1, size: 160}
