"""Writing files safely, and the stored form of results and checkpoints."""
