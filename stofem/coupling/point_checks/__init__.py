"""Checks that hold at every point of some elements, and the search for their design points."""
