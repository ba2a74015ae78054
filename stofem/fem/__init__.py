"""Deterministic finite elements. Nothing here knows about probability."""
