part: beyond
order: 70
default: false
data: earth_dir # with srtm_n44w072.nc, omto3e_day.nc and alboran_sst.nc
needs_data: true
full:
  seed: 1
  side: 400 # of the central square of cells that is used
  fields: [terrain, ozone, sea, simulated]
quick:
  side: 80
