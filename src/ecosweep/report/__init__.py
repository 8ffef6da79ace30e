"""Figures and the HTML report, from a summary alone."""
