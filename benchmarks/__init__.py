"""Speed, memory and agreement with other programs. Run from the project's root: make bench, make validate."""

import os

# One thread on every side. This must come before numpy or a peer is imported.
os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "OVITO_THREAD_COUNT"), "1"))
