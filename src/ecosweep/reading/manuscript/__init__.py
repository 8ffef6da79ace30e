"""A paper's whole LaTeX source, read without running TeX.

`source` cuts the files into tokens, `macros` expands the author's commands, and
`formulas` finds the mathematics, which `statements` cuts at its commas and line breaks.
From those, `systems` collects the models and `assignments` the values.
"""
