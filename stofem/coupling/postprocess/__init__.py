"""What follows a run: each element's reliability, the hot spots and the collapse mechanisms."""
