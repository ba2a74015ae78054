"""A model's constants, variables and fields, and the values that they take in a batch of samples."""
