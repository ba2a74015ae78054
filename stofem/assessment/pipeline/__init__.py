"""The steps of a run: preparing the problem, estimating, judging, and keeping a checkpoint."""
