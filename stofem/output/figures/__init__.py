"""Charts, and pictures of the structure."""
