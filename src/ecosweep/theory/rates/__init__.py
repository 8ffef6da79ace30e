"""Invasion rates, and the long-run averages that they are made of."""
