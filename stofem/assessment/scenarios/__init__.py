"""Ways in which one model expands into several problems, whose results are then combined."""
