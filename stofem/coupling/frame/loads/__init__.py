"""The kinds of load on a frame: one file for each, listed in `registry.py`."""
