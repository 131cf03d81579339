"""Many runs of one deck: Monte Carlo and sweeps."""
