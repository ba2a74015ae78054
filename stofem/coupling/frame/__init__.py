"""Plane frames of beams and bars."""
