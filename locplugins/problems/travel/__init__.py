"""Distances that are not straight lines: from a matrix, or along roads."""
