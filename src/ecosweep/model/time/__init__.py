"""Periods, time scales, and the steps that resolve a season."""
