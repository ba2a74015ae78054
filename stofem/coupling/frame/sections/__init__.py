"""The kinds of cross-section of a member: one file for each, listed in `registry.py`."""
