"""Bounds on the model over boxes, which hold in floating point. See docs/certificates.md."""
