"""From bytes on disk to checked values and symbolic expressions, with the line of every
mistake."""
