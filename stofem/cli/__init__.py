"""The `stofem` command: the only layer that prints or exits."""
