"""Plane models of fixed stiffness, where a sample is a sum of stored solutions."""
