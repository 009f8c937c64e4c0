part: beyond
order: 40
default: false
data: earth_dir # with house_prices.csv; without it, that contest is left out
requirements: peers.txt
full:
  seed: 1
  time_limit: 120 # seconds for any one fit or prediction
  fields: 8
  fields_per_job: 8
  neighbours: [10, 20]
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
  # GPBoost's set-ups, from its default onwards, are tried on one field.
  trial: {<<: *field, size: 128}
  setups:
    - {neighbours: 20}
    - {neighbours: 20, optimizer: fisher_scoring}
    - {neighbours: 20, optimizer: fisher_scoring, start: patch, stop: 1}
    - {neighbours: 10, optimizer: fisher_scoring, start: patch, stop: 1}
    - {neighbours: 10, optimizer: fisher_scoring, start: subset, stop: 1}
    - {neighbours: 5, optimizer: fisher_scoring, start: patch, stop: 1}
  # On larger data it has these options, with each of these numbers of neighbours.
  tuned: {optimizer: fisher_scoring, start: patch, stop: 1}
  duel_neighbours: 20
  fewer_neighbours: [5, 10]
  # A smooth field under noise, on which GPBoost's remedies for that are tried too.
  smooth:
    title: Smooth under noise
    truth: {variance: 1, range: 60, smoothness: 1.5, nugget: 0.02}
    size: 128
  remedies:
    - {neighbours: 10, approximation: vecchia_latent, stop: 1}
    - {neighbours: 10, approximation: vif, stop: 1}
  prediction_neighbours: [20, 40, 100]
  duels:
    grid: {<<: *field, size: 256}
    large_grid: {<<: *field, size: 384}
    uniform: &sites
      title: Uniform sites
      truth: {variance: 1, range: 5, smoothness: 1.5, nugget: 0.1}
      size: 50000
      layout: uniform
    clustered: {<<: *sites, title: Clustered sites, layout: clustered}
quick:
  fields: 2
  replicated: {size: 32}
  trial: {size: 30}
  smooth: {size: 24}
  duels:
    grid: {size: 32}
    large_grid: {size: 42}
    uniform: {size: 1300}
    clustered: {size: 1300}
