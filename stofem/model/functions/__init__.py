"""Python functions as responses and limit states."""
