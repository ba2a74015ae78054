"""The languages of a model file: expressions, and the logic of a system."""
