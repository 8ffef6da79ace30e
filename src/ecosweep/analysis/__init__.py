"""From paths and theory to probabilities, verdicts, warnings and tested claims."""
