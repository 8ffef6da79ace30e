"""The first passage to the threshold, from Kolmogorov's backward equation."""
