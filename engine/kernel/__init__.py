"""The Cython code: everything that runs per step or per node."""
