"""Plane stress and plane strain models."""
