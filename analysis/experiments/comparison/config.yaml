full:
  seed: 1
  fields: 16
  fields_per_job: 8
  neighbours: [10, 20, 30]
  # Off the truth, so that an optimizer that never moves does not pass for accurate.
  whittle_start: {variance: 1.25, range: 20, nugget: 0.0125}
  replicated: &field
    title: Benchmark field
    truth: {variance: 1, range: 16, smoothness: 1.5, nugget: 0.01}
    size: 64
  tiny:
    title: Check of the parameters' meaning
    truth: {variance: 2, range: 3, smoothness: 1.5, nugget: 0.1}
    size: 12
  duel_neighbours: 20
  duels:
    grid: {<<: *field, size: 256}
    large_grid: {<<: *field, size: 512}
    uniform: &sites
      title: Uniform sites
      truth: {variance: 1, range: 5, smoothness: 1.5, nugget: 0.1}
      size: 100000
      layout: uniform
    clustered: {<<: *sites, title: Clustered sites, layout: clustered}
quick:
  fields: 2
  replicated: {size: 32}
  duels:
    grid: {size: 32}
    large_grid: {size: 42}
    uniform: {size: 1300}
    clustered: {size: 1300}
