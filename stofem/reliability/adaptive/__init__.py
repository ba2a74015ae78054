"""Adaptive importance sampling: finding the failure regions, fitting a density to them, and checking it."""
