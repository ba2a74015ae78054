"""The tables of a model file, as frozen and checked objects."""
