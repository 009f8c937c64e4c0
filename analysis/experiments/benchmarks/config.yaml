full:
  seed: 1
  repeats: 3 # of the fits that take seconds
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
quick:
  repeats: 1
  field: {size: 64}
  large_size: 128
  power_law: {size: 64}
  ozone: {size: 2, latitudes: [44.5, 45.5]}
