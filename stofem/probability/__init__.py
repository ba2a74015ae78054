"""Distributions, the joint model and its map to standard normal space."""
