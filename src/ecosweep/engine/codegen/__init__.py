"""Writes the source of a model's kernel."""
