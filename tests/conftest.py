import os

# Tests run in parallel already, and the matrices are small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
