"""Invasion rates and long-run verdicts, from the equations alone. docs/theory.md has
the mathematics."""
