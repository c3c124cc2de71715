"""Markets and the three location problems."""
