"""Enumeration: every row of a list, each at its best quality."""
