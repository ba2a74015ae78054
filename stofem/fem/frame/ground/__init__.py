"""Solves frames with inclined supports, or with members on an elastic foundation."""
