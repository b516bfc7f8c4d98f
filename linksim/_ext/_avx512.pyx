# setup.py compiles this module with the avx512 flags.
include "kernels.pxi"
