"""Plots of operators and of their choices, and the report."""
