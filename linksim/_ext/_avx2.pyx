# setup.py compiles this module with the avx2 flags.
include "kernels.pxi"
