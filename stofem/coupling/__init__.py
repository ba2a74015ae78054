"""A model as a reliability problem: the one layer that sees both finite elements and probability."""
