part: beyond
order: 55
default: false
data: earth_dir # with modis_lst_aug2020.nc and alboran_sst.nc
needs_data: true
requirements: peers.txt
full:
  seed: 1
  stride: 1 # every cell
  crops: {modis: [40, 50], alboran: [60, 100]} # the central cells on which a model is chosen
  # From the cheapest to the dearest. All have an estimated nugget.
  candidates:
    plain: {smoothness: 0.5}
    drifting: {smoothness: 0.5, drift: true}
    lasting: {smoothness: 0.5, lasting: true}
    levelled: {smoothness: 0.5, lasting: true, level: true}
  margin: 0.02 # the share of the CRPS that a dearer choice must save
  most_modes: 15
  limit: 400 # seconds for any one fit or fill
quick:
  stride: 6
  limit: 150
  crops: {modis: [10, 14], alboran: [12, 24]}
