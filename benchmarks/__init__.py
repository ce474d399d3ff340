"""The benchmarks behind docs/figures.md. Each module has a `run` that yields its figures."""

import os

# As the command does. It must come before NumPy is first imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
