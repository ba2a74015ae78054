"""Loads that depend on x and y, as sums of fixed shapes with random amplitudes."""
