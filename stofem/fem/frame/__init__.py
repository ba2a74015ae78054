"""Plane frames: elastic analysis and plastic collapse."""
