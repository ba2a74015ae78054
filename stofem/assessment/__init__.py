"""The analyses that users call: from a model, through a problem and its findings, to a result."""
