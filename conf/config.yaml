# The defaults of every experiment. docs/experiments.md describes each key.
defaults:
  - _self_
  - cluster: local

description: ""
time_unit: null   # of the model's times, such as s or ms; it labels the results and converts nothing
grid: {}
model: null
method: auto
options: {}
measures: {}      # the mean wait, if nothing is asked for
search: null
output: null      # results/<experiment>.zarr
overwrite: false
time_limit: null  # seconds for one point
