# setup.py compiles this module with the baseline flags.
include "kernels.pxi"
