"""Meshes: building, checking, refining and selecting."""
