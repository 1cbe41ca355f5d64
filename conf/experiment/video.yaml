# @package _global_
# Addie and Zukerman, §5.2 and Table 1, with the exponent corrected. `waiting` is the backlog, in cells.
description: The backlog of one video source, by the one-term tail and by simulation
time_unit: cells
grid:
  load: [0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.98, 0.985]
  solver: [dominant_root, simulation]
model:
  _target_: solvers.catalog.video_link
  load: ${axis:load}
method: ${axis:solver}
options:
  customers: 5000000     # frames
  truncate: [0, 994.3]   # as in the paper, a frame holds from 0 to 1.4 bits a pixel
measures:
  waiting:
    iccdf: [0.01]
