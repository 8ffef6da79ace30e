"""Invasion rates, reproduction numbers and their conditions, in a model's own symbols.

All the algebra here has a limit on its size, and none searches, so it ends soon and
gives the same on any machine.
"""
