"""The sampling loop, its densities and accumulators, and the levels of subset simulation."""
