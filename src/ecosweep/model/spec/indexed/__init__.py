"""Models with `indices`. A small one is written out, and a large one kept whole."""
