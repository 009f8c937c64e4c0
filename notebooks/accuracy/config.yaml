part: beyond
order: 20
default: false
full:
  seed: 1
  fields: 20 # of each case
  cases_per_job: 2
  cases:
    easy:
      title: Easy
      truth: &easy {variance: 1, range: 4, smoothness: 1.5, nugget: 0.05}
      size: 36
    smooth:
      title: Smooth, tiny nugget
      truth: {variance: 1, range: 6, smoothness: 2.5, nugget: 1.0e-6}
      size: 36
    long:
      title: Range as long as the grid
      truth: {<<: *easy, range: 36}
      size: 36
    noisy:
      title: Nugget equal to variance
      truth: {<<: *easy, nugget: 1}
      size: 36
    noiseless:
      title: Nugget of zero
      truth: {<<: *easy, nugget: 0}
      size: 36
    sparse:
      title: 70% missing
      truth: *easy
      size: 58
      missing: 0.7
    stripes:
      title: Stripes, smoothness estimated
      truth: {<<: *easy, smoothness: 1}
      held: []
      size: 36
      layout: stripes
    speckles:
      title: Scattered gaps
      truth: {<<: *easy, smoothness: 0.5}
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
  scattered_fields: 2
  scattered:
    uniform:
      title: Uniform sites
      truth: &sites {variance: 1, range: 5, smoothness: 1.5, nugget: 0.1}
      size: 4000
      layout: uniform
    clustered:
      title: Clustered sites
      truth: *sites
      size: 4000
      layout: clustered
  product_sizes: [4000, 20000]
  coverage_fields: 200
  coverage_fields_per_job: 100
  coverage:
    title: The benchmark field
    truth: {variance: 1, range: 16, smoothness: 1.5, nugget: 0.01}
    size: 128
quick:
  fields: 1
  cases_per_job: 10
  scattered_fields: 1
  scattered:
    uniform: {size: 1000}
    clustered: {size: 1000}
  product_sizes: [4000]
  coverage_fields: 4
  coverage: {size: 48}
