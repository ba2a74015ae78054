"""Estimators of probabilities. Nothing here knows about finite elements."""
