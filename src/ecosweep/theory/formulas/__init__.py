"""Invasion rates, reproduction numbers and their conditions, in a model's own symbols.

`model.py` is what a user asks, `derivation.py` finds each formula, and `sheets.py`
gathers them for print. Every step of algebra has a limit on its size, and none is a
search or has a time limit, so the result is the same on any machine.
"""
