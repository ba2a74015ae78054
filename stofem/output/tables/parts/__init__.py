"""One file for each part of a result, which makes its tables. `registry.py` lists them."""
