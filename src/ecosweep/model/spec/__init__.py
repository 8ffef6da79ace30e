"""The model file: its keys, what its names mean, and the equations that it spells."""
