"""Plane stress and plane strain elements."""
