"""From an estimator's output to the parts of a result."""
