# cython: language_level=3, boundscheck=False, wraparound=False, cdivision=True
# cython: initializedcheck=False, auto_pickle=False
"""The C kernels. Arrays arrive as buffers, so importing this module does not import numpy."""

include "subspace.pxi"
include "rpe.pxi"
include "tuning.pxi"
include "fields.pxi"
include "sensor.pxi"
include "site.pxi"
include "bases.pxi"
include "feeder.pxi"
include "stencil.pxi"
include "sparkplug.pxi"
