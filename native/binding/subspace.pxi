# Binds the cross-sensor kernels.
