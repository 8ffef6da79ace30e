"""Where each number about a path is kept. A vector of WIDTH paths has one row for each."""

from dataclasses import dataclass

WIDTH = 8
"""Paths to a vector: one AVX-512 register, two of AVX2, or four of NEON."""
BATCH = 4
"""Vectors that a kernel advances together. They fit the first-level cache."""
BLOCK = 32
"""Steps between two looks at a path by the driver."""
SLOTS = 64
"""Replicates whose normals are drawn together, and shared by all the cells of a tile."""

ABSENT = -1e300
"""The log abundance of a population that is not there. Finite, so that x^0 is 1."""

# The clock and the settings. A path's time is STOP - LEFT, so that it meets each stop exactly.
LEFT, LEFT_BEFORE, STOP, STEPS, SOUND, DT, TOLERANCE, ABSORBING, SPAN, BUDGET = range(10)
HEADER = 10

# For each species. GAIN is the integral of its log drift over the last block.
LEVEL, THRESHOLD, LUCK, TOUCH_TIME, GAIN = range(5)
RARE_BELOW, RARE, RARE_GAIN, RARE_TIME, SPELL, SPELL_GAIN, SPELL_TIME = range(5, 12)
PER_SPECIES = 12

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
