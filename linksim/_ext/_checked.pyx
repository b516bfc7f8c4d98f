# cython: boundscheck=True, initializedcheck=True
# The baseline kernels with bounds checks on, for tests and debugging.
include "kernels.pxi"
