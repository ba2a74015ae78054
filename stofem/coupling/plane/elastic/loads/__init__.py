"""The kinds of load on a plane model. A new one is a file here and a line in the registry."""
