"""Which variables drive failure."""
