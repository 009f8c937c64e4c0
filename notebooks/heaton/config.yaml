part: beyond
order: 50
default: false
data: heaton_dir
needs_data: true
full:
  seed: 1
  stride: 1 # every cell
  # Fixed before any was scored here. All have an estimated nugget.
  candidates:
    exponential: {smoothness: 0.5}
    exponential_linear: {smoothness: 0.5, mean: linear}
    exponential_rotated: {smoothness: 0.5, anisotropy: rotated}
    exponential_rotated_linear: {smoothness: 0.5, anisotropy: rotated, mean: linear}
    matern: {}
    matern_rotated: {anisotropy: rotated}
quick:
  stride: 8
