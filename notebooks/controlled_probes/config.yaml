part: beyond
order: 10
full:
  seed: 1
  block: 64
  neighbours: [12, 24] # besides the default number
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
quick:
  neighbours: [12]
  cases:
    rough: {size: 20}
    smooth: {size: 20}
    noisy: {size: 20}
    power_law: {size: 20}
    ozone: {latitudes: [45.5]}
