"""Readers of users' files: measurements and meshes."""
