"""Checks that a model's formulas agree in their dimensions and scales."""
