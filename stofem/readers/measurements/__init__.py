"""Columns of measurements, from text files and workbooks."""
