"""A train of axles on a frame: its route, and the responses as polynomials in the section and the train's position."""
