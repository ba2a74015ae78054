"""Checks all along members, on the forces of one and the same section. `criterion.py` says how to add one."""
