import os

# Tests run in parallel already, and the matrices are small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_addoption(parser):
    parser.addoption("--all-sets", action="store_true", help="Try every parameter set of the slow reference tables.")
