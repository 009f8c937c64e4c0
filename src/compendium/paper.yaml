# Values as printed in: M. L. Stein, J. Chen and M. Anitescu (2013), "Stochastic approximation of
# score functions for Gaussian processes", The Annals of Applied Statistics 7(2), 1162-1191,
# doi:10.1214/13-AOAS627. They are used only for comparison.
#
# Power-law vectors are (alpha, l1, l2). Ozone vectors are (theta0, theta1, theta2, v); the paper
# prints theta0 and its standard error in thousands, and here they are multiplied out.

section_2: # probes for which Theorem 2.1 bounds the loss of information
  condition_number: 5
  probes_for_loss: {0.01: 180, 0.1: 18}

theorem_3_1:
  constant_times_probes: 2 # the printed factor is 2/N

figure_2:
  truth: [1.5, 10]
  profile_loglik_range: [48, 58]

section_5:
  truth: [1.5, 7, 10]
  domain: [0, 100]
  hole_centre: [40, 60]
  hole_radius: 10

section_5_2:
  grid: 32
  probes: 64
  information_probes: 100
  ratios: [1.0156, 1.0125, 1.0135] # described as ratios of standard errors
  estimated_over_exact: [0.9821, 0.9817, 0.9833] # one stochastic estimate of the diagonal of G^-1

figure_6:
  probes: [1, 2, 4, 8, 16, 32, 64]
  realizations: 100

table_1: # by points on each axis; stderr from I^-1; ratio of standard errors, G^-1 over I^-1
  32: {estimate: [1.5355, 6.8507, 9.2923], stderr: [0.0882, 0.5406, 0.8515], ratio: [1.0077, 1.0062, 1.0064]}
  64: {estimate: [1.5084, 6.9974, 10.062], stderr: [0.0406, 0.3673, 0.5674], ratio: [1.0077, 1.0070, 1.0071]}
  128: {estimate: [1.4919, 7.1221, 10.091], stderr: [0.0196, 0.2371, 0.3605], ratio: [1.0077, 1.0073, 1.0073]}
  256: {estimate: [1.4975, 7.0663, 10.063], stderr: [0.0096, 0.1464, 0.2202], ratio: [1.0077, 1.0074, 1.0075]}
  512: {estimate: [1.5011, 6.9841, 9.9818], stderr: [0.0048, 0.0877, 0.1309], ratio: [1.0077, 1.0075, 1.0075]}
  1024: {estimate: [1.5012, 6.9677, 9.9600], stderr: [0.0024, 0.0512, 0.0760], ratio: [1.0077, 1.0076, 1.0076]}

section_6:
  month: April 2012
  cells: 108000
  observed: 84942
  observed_per_latitude: 8500 # "about"
  gaps_per_day: [14, 15]
  orbits_per_day: 14.6
  circulant_size: 21600
  latitude_pairs: 55
  one_latitude: {probes: 64, stderr_ratio_excess_below: 0.01, drift_near: -7.5}
  ten_latitudes: {probes: 128, stderr_ratio_excess_around: 0.1, previous_values: 20}

table_2: # by latitude north
  40.5: {estimate: [1076, 2.110, 11.466, -6.991], stderr: [106, 0.127, 0.586, 0.244]}
  41.5: {estimate: [1182, 2.172, 11.857, -6.983], stderr: [123, 0.136, 0.634, 0.251]}
  42.5: {estimate: [1320, 2.219, 12.437, -7.118], stderr: [144, 0.145, 0.698, 0.266]}
  43.5: {estimate: [1370, 2.107, 12.104, -7.369], stderr: [145, 0.136, 0.660, 0.285]}
  44.5: {estimate: [1412, 2.059, 11.845, -7.368], stderr: [145, 0.130, 0.628, 0.294]}
  45.5: {estimate: [1416, 2.010, 11.814, -7.649], stderr: [147, 0.128, 0.632, 0.313]}
  46.5: {estimate: [1526, 2.075, 12.254, -8.045], stderr: [166, 0.138, 0.686, 0.320]}
  47.5: {estimate: [1511, 2.074, 11.939, -7.877], stderr: [161, 0.135, 0.654, 0.319]}
  48.5: {estimate: [1325, 1.887, 10.134, -7.368], stderr: [128, 0.114, 0.505, 0.303]}
  49.5: {estimate: [1246, 1.846, 9.743, -7.120], stderr: [117, 0.110, 0.473, 0.305]}

correlation: # of the estimates, from I^-1
  latitude: 49.5
  matrix:
    - [1.0000, 0.8830, 0.9858, -0.0080]
    - [0.8830, 1.0000, 0.8767, -0.0067]
    - [0.9858, 0.8767, 1.0000, -0.0238]
    - [-0.0080, -0.0067, -0.0238, 1.0000]

table_3: # by design of the probes, then by the last day fitted
  independent:
    3: {estimate: [1594, 2.411, 12.159, -8.275], stderr: [362, 0.334, 1.398, 0.512]}
    10: {estimate: [1301, 1.719, 11.199, -8.368], stderr: [146, 0.121, 0.639, 0.407]}
    20: {estimate: [1138, 1.774, 10.912, -9.038], stderr: [90, 0.085, 0.436, 0.252]}
    30: {estimate: [1265, 1.918, 11.554, -8.201], stderr: [89, 0.081, 0.414, 0.198]}
  dependent:
    30: {estimate: [1260, 1.907, 11.531, -8.211], stderr: [88, 0.079, 0.406, 0.200]}
