"""A catch-at-age model assembled from parts, as TASACS is (Skagen & Skålevik 2009).

`population` and `sources` write the model's equations on a `tape`, once for each layout of data. `program`
works out which values depend on which parameters, and `kernels` runs the result on eight replicates at a
time, with exact and sparse derivatives.
"""
