"""The numba core: equations in, sample paths out."""
