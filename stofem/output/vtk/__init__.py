"""The VTU file and the interactive viewer."""
