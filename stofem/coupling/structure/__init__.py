"""What every kind of structure offers to a reliability problem."""
