"""Comparisons of algorithms and what-if studies of a market."""
