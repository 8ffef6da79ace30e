"""SBML levels 2 and 3, translated into the keys of a model file."""
