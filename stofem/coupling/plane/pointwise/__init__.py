"""A margin of the user's own at every stress point of a plane model."""
