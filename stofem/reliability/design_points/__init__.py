"""Finding, thinning and combining design points."""
