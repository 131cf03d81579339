"""Time Perilune beside other tools, and print one table."""

from importlib import import_module

import timing

BENCHMARKS = ["optimization", "propagation", "rigid_body", "campaign", "start_up", "scaling"]

if __name__ == "__main__":
    timing.main(*(import_module(name).rows for name in BENCHMARKS))
