"""Plots of operators and of their choices."""
