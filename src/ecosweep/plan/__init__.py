"""From a sweep file to checked grids of cells, and what they will cost."""
