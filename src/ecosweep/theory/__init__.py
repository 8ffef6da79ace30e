"""Invasion rates and long-run verdicts, from the equations alone. docs/methods.md has
the mathematics."""
