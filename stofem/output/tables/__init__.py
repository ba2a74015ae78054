"""A result as tables and sentences, for the terminal, CSV files, notebooks and the report."""
