"""Flying a system with explicit integrators."""
