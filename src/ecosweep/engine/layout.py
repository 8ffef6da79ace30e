"""Where each number about a path is kept. A group of WIDTH paths has one row for each."""

from dataclasses import dataclass

WIDTH = 16
"""Paths to a vector: several registers' worth, so that the processor has independent work to overlap."""
BLOCK = 32
"""Steps between two looks at a path by the driver."""
SLOTS = 64
"""Replicates whose normals are drawn together, and shared by all the cells of a tile."""

ABSENT = -1e300
"""The log abundance of a population that is not there. Finite, so that x^0 is 1."""

# The clock and the settings. A path's time is STOP - LEFT, so that it meets each stop exactly.
LEFT, STOP, STEPS, SOUND, DT, TOLERANCE, ABSORBING, SPAN, BUDGET = range(9)
HEADER = 9

# For each species. GAIN is the integral of its log drift over the last block.
LEVEL, THRESHOLD, LUCK, TOUCH_TIME, GAIN, TOTAL_GAIN = range(6)
RARE_BELOW, RARE, RARE_GAIN, RARE_TIME, SPELL, SPELL_GAIN, SPELL_TIME = range(6, 13)
PER_SPECIES = 13

# For each variable: its log (or its value, in the environment), and its integral since the last stop.
VALUE, AREA = range(2)
PER_VARIABLE = 2


@dataclass(frozen=True)
class Layout:
    species_count: int
    variable_count: int

    def species(self, index: int, field: int) -> int:
        return HEADER + index * PER_SPECIES + field

    def variable(self, index: int, field: int) -> int:
        return self.species(self.species_count, 0) + index * PER_VARIABLE + field

    def coefficient(self, index: int) -> int:
        return self.variable(self.variable_count, 0) + index

    def of_species(self, field: int) -> list[int]:
        return [self.species(index, field) for index in range(self.species_count)]

    def of_variables(self, field: int) -> list[int]:
        return [self.variable(index, field) for index in range(self.variable_count)]
