"""What each type of structure and of limit state adds to a model file."""
