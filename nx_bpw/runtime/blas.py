"""The turn to multiply or decompose matrices of floats with NumPy.

Those go to BLAS, and OpenBLAS takes a lock of its own to find room for them. A child that is forked
just then inherits the lock, and waits for ever at its first product. So a fork waits for this turn.
Keep it for a short step, and call nothing in it that may import or compile.
"""

import threading

from .loading import held_over_forks

blas_turn = threading.RLock()
held_over_forks.append(blas_turn)
