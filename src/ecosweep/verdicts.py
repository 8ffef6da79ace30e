"""The words for a species' long-run fate, which theory and simulation share."""

PERSISTS, EXTINCT, DEPENDS, UNKNOWN = VERDICTS = ("persists", "extinct", "depends", "unknown")
CLEAR_RATE = 0.02
"""Agreement is counted where rates are further than this from zero; nearer, no finite horizon can tell."""
