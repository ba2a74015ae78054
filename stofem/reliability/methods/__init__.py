"""The estimators, one to a file. `stofem.method_registry` lists them."""
