# What `select` gathers, for the type checker: a line for each kernel module.
# ruff: noqa: F403

from ._common import *
from .bcjr import *
from .belief import *
from .bins import *
from .cancelling import *
from .column_dft import *
from .demapping import *
from .dft import *
from .gf2 import *
from .gradients import *
from .hermitian import *
from .noise import *
from .ray_draws import *
from .ray_moves import *
from .ray_taps import *
from .rays import *
from .rls import *
from .scoring import *
from .shortcut import *
from .shrinkage import *
from .sums import *
from .tanner import *
from .toeplitz import *
from .viterbi import *
