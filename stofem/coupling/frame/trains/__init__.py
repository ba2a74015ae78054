"""A frame under a train of axles, on which every response takes its own worst position of the train."""
