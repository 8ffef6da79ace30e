"""Sizes past which input is refused, so that no file can exhaust time or memory.

They are budgets, and none bears on a result. `MEANINGS` says what each one counts, and
docs/files.md lists them.
"""

FILE_BYTES = 256_000
YAML_DEPTH = 20
XML_DEPTH = 100
YAML_VALUES = 100_000
YAML_CHARACTERS = 4_000_000
EXPRESSION_DEPTH = 60
EXPRESSION_SIZE = 2_000
MODEL_SIZE = 10_000
EXPONENT = 1_000
PRINTED_CHARACTERS = 30_000
MANUSCRIPT_BYTES = 2_000_000
MACRO_DEPTH = 40
MACRO_TOKENS = 2_000_000
REGIMES = 32
JUMPS = 64
IMPULSES = 16
IMPULSE_TIMES = 256
DRAWS = 64
DELAYS = 32
DELAY_STEPS = 20_000
EVENTS_PER_STEP = 1_000
CASES = 200_000
SAMPLED = 100
TABLE_BYTES = 100_000_000
VARIABLES = 32
NOISES = 64
MEMBERS = 4_000
MEMBER_CELLS = 10_000_000
PAIRS = 40_000
TABLE_ENTRIES = 16_000_000
PARAMETERS = 1_000
CLAIMS = 60
CLAIM_PARTS = 50
SWEEPS = 1_000
AXES = 8
CELLS = 2_000_000
HALVINGS = 16
REPLICATES = 2_000_000
PATHS = 10**10
RISK_DECADES = 30
STEPS_PER_PATH = 10**9
STEPS = 10**15
THEORY_COMMUNITIES = 256
TRAJECTORY_VALUES = 20_000_000
TRAJECTORY_CELLS = 400

MEANINGS = {
    "FILE_BYTES": "Bytes in a file",
    "YAML_DEPTH": "Levels of nesting in a file",
    "XML_DEPTH": "The same in an SBML file, and in a formula of one",
    "YAML_VALUES": "Values in a file",
    "YAML_CHARACTERS": "Characters in a file's values",
    "EXPRESSION_DEPTH": "Levels in an expression",
    "EXPRESSION_SIZE": "Terms in an expression",
    "MODEL_SIZE": "Terms in all the equations",
    "EXPONENT": "Size of an exponent",
    "PRINTED_CHARACTERS": "Characters in a block of printed equations",
    "MANUSCRIPT_BYTES": "Bytes in each file of a manuscript",
    "MACRO_DEPTH": "Macros or files within each other, in a manuscript",
    "MACRO_TOKENS": "Letters and commands that a manuscript's macros and files add",
    "REGIMES": "Regimes",
    "JUMPS": "Kinds of jump",
    "IMPULSES": "Kinds of impulse",
    "IMPULSE_TIMES": "Times listed for one",
    "DRAWS": "Draws",
    "DELAYS": "Delayed values, such as x(t - tau)",
    "DELAY_STEPS": (
        "Steps of the past that a path keeps: the longest delay ÷ dt, for each "
        "delayed variable"
    ),
    "EVENTS_PER_STEP": (
        "Events or short steps for each `dt`, on average, once a path has had 1e7; "
        "past it, it fails"
    ),
    "CASES": "Cases in a table or a sample",
    "SAMPLED": "Parameters in a sample",
    "TABLE_BYTES": "Bytes in a table",
    "VARIABLES": "Variables, with a family counted once",
    "NOISES": "Brownian motions, likewise",
    "MEMBERS": "Variables in a model with `indices`, and members of an index",
    "MEMBER_CELLS": "Its variables times the cells of a sweep",
    "PAIRS": (
        "Pairs of members in a sum whose term is no product of a part in i and one in j"
    ),
    "TABLE_ENTRIES": "Entries of a table, and terms of a sum over all members",
    "PARAMETERS": "Parameters, and definitions",
    "CLAIMS": "Claims",
    "CLAIM_PARTS": "Conditions, and names, in a claim",
    "SWEEPS": "Sweeps in a file",
    "AXES": "Axes",
    "CELLS": "Cells in a sweep, on its finest grid",
    "HALVINGS": "Halvings by `refine`",
    "REPLICATES": "Replicates, also those that `precision` may need",
    "PATHS": "Paths in a sweep",
    "RISK_DECADES": "Powers of ten by which `smallest_risk` is under 1",
    "STEPS_PER_PATH": "Steps in a path, as horizon ÷ dt",
    "STEPS": "Such steps in a sweep",
    "TRAJECTORY_CELLS": "Cells with trajectories",
    "TRAJECTORY_VALUES": "Values in their sample paths",
    "THEORY_COMMUNITIES": (
        "Communities that theory visits, such as all those of 8 competitors; past it, "
        "`unknown`"
    ),
}
