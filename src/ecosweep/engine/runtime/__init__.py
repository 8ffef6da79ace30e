"""The compiled code that every model shares: what kernels call, and their driver.

Many names here are used only by generated source, so a search of the package finds them
in the strings of `codegen`.
"""
