"""Several new stores anywhere in the plane."""
