"""Plane models that need a solution for each sample."""
