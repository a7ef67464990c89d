# Binds the single-series kernels.
