"""Where each number about a path is kept. A vector of WIDTH paths has one row for each.

Only `engine` knows this. Everything else asks an `Ensemble`.
"""

from dataclasses import dataclass

WIDTH = 8
"""Paths to a vector: one AVX-512 register, two of AVX2, or four of NEON."""
BATCH = 4
"""Vectors that a kernel advances together. They fit the first-level cache."""
BLOCK = 32
"""Steps between two looks at a path by the driver."""

ABSENT = -1e300
"""The log abundance of a population that is not there. Finite, so that x^0 is 1."""

# The numbers from here on are rows, counted from the start of their part.

# The header. A path's time is STOP - LEFT, so that it meets each stop exactly.
LEFT = 0  # the time until STOP
LEFT_BEFORE = 1  # the same before the last block
STOP = 2  # TARGET, or the end of the timetable's segment if that comes first
STOPS_PASSED = 3
STEPS = 4
ALIVE = 5  # 1, or 0 once the path has failed
DT = 6  # LARGEST_DT, times the share that the timetable's segment gives
TOLERANCE = 7
ABSORBING = 8
BUDGET = 9  # steps allowed per unit of time
PAUSE_LEVEL = 10  # the watched species' log abundance at which the path pauses
TARGET = 11  # the next stop that was asked for
LARGEST_DT = 12
HEADER = 13

# For each species.
LEVEL = 0  # the log of its total
THRESHOLD = 1  # the log of the extinction threshold; NaN once touched
ESCAPE_RATIO = 2  # its chance of no touch so far, over the path's crossing uniform
TOUCH_TIME = 3
BLOCK_GAIN = 4  # the integral of the log drift over the last block
GAIN = 5  # the same since the last stop
RARE_BELOW = 6  # the level under which it is rare
RARE = 7  # 1 if it was rare before the last block
RARE_GAIN = 8
RARE_TIME = 9
SPELL = 10  # 1 while the rare spell that was under way at the first stop goes on
SPELL_GAIN = 11
SPELL_TIME = 12
AWAITED = 13  # THRESHOLD, until a species that starts at zero is above it; then NaN
PER_SPECIES = 14

# For each variable.
VALUE = 0  # its log; or its value, for a count or a part of the environment
AREA = 1  # its integral since the last stop
PER_VARIABLE = 2

# For a system with events or delays.
HAZARD = 0  # what is left of the exponential number that the total rate is using up
RANDOM_STREAM = 1  # the bits of the generator for random events' times, kinds and draws
TIMED_STREAM = 2  # the same for the draws of impulses
NEWEST = 3  # the number of the last entry of the past. Entries are LARGEST_DT apart
PAST_FROM = 4  # the row, after the coefficients, at which the ring of entries begins
PAST_LENGTH = 5  # how many entries the ring holds
# From here on, when each event at set times last happened; and then, for each event
# with a condition, whether the condition holds.
LAST_TIMES = 6

WHEN = -1
"""In place of a variable, for the column of the past that holds the time of a leap."""
WAIT, KIND, FIRST_DRAW = 1, 2, 3
"""Places in an event's stream, counted from where the last event left it. Each draw has
two."""


@dataclass(frozen=True)
class Layout:
    """The header, then the species, the variables, what events need, the coefficients,
    and the past."""

    species_count: int
    variable_count: int
    event_rows: int = 0

    def species(self, index: int, field: int) -> int:
        return HEADER + index * PER_SPECIES + field

    def variable(self, index: int, field: int) -> int:
        return self.species(self.species_count, 0) + index * PER_VARIABLE + field

    def event(self, field: int) -> int:
        return self.variable(self.variable_count, 0) + field

    def coefficient(self, index: int) -> int:
        return self.event(self.event_rows) + index

    def of_species(self, field: int) -> list[int]:
        return [self.species(index, field) for index in range(self.species_count)]

    def of_variables(self, field: int) -> list[int]:
        return [self.variable(index, field) for index in range(self.variable_count)]
