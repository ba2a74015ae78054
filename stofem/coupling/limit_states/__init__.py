"""Responses, limit states and tables, as the outputs and events of a reliability problem."""
