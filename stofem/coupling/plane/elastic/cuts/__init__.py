"""N, V and M across a straight line through a plane model."""
