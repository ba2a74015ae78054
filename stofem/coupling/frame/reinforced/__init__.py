"""The checks of reinforced concrete members. The formulas themselves are in `stofem.concrete`."""
