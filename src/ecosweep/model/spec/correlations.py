"""Correlated Brownian motions, as mixtures of independent ones: dW = L dZ, where LLᵀ is
the matrix C of correlations.

L is Cholesky's factor,

    L_jj = √(1 - Σ_{k<j} L_jk²),    L_ij = (C_ij - Σ_{k<j} L_ik L_jk)/L_jj.

Its entries are constants with formulas, so that correlations can be swept. A pivot that
is zero, as under a perfect correlation, leaves its column empty.
"""

from dataclasses import replace

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.arrays import Mask, distinct_rows
from ecosweep.common.errors import Place, suggest
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import Equation, System
from ecosweep.model.spec.names import Text
from ecosweep.model.spec.scope import Scope
from ecosweep.reading.functions import Below
from ecosweep.reading.text import key_of

_ROUNDING = 1e-12
"""A pivot or an eigenvalue that is this near zero is zero. The entries are at most 1,
so this leaves four of a double's 16 digits for rounding."""
_IMPOSSIBLE = 2.0
"""It stands in for a correlation that is not finite."""


class Correlations:
    def __init__(
        self,
        written: list[list[str]],
        place: Place,
        scope: Scope,
        brownians: tuple[str, ...],
    ) -> None:
        self.place, self.scope = place, scope
        self.pairs: dict[tuple[int, int], Expr] = {}
        """C_ij, with i > j, by the places of the two among the Brownian motions."""
        keys = [key_of(name) for name in brownians]
        for index, (*names, text) in enumerate(written):
            here = place / index
            for name in names:
                if key_of(name) not in keys:
                    raise here.error(
                        f"no equation has the Brownian motion '{name}'.",
                        suggest(name, brownians),
                    )
            j, i = sorted(keys.index(key_of(name)) for name in names)
            if i == j or (i, j) in self.pairs:
                raise here.error(
                    "this pair is repeated, or is one motion twice.",
                    "list each pair of motions once.",
                )
            self.pairs[i, j] = scope.parse_coefficient(Text(text, here))
        self.involved = sorted({index for pair in self.pairs for index in pair})

    def mixed_into(self, system: System) -> System:
        """The system under independent motions: Σ_i σ_i dW_i is Σ_k (Σ_i σ_i L_ik)
        dZ_k."""
        if not self.pairs:
            return system
        factor = self._factor()

        def mixed(equation: Equation) -> Equation:
            noise = list(equation.noise)
            for k in self.involved:
                terms = [
                    equation.noise[i] * factor.get((i, k), 0) for i in self.involved
                ]
                noise[k] = sympy.Add(*terms)
            return replace(equation, noise=tuple(noise))

        return replace(system, equations=tuple(map(mixed, system.equations)))

    def _factor(self) -> dict[tuple[int, int], Expr]:
        """L_ij, for the motions that have a correlation."""
        factor: dict[tuple[int, int], Expr] = {}
        least = sympy.Rational(_ROUNDING)
        for row, i in enumerate(self.involved):
            for column, j in enumerate(self.involved[: row + 1]):
                earlier = [factor[i, k] * factor[j, k] for k in self.involved[:column]]
                correlation = self.pairs.get((i, j), sympy.Integer(int(i == j)))
                rest = correlation - sympy.Add(*earlier)
                if i == j:
                    entry = Below(rest, least, 0, sympy.sqrt(rest))
                else:
                    entry = Below(factor[j, j], least, 0, rest / factor[j, j])
                if entry.free_symbols:
                    name = f"share of noise {j + 1} in {i + 1}"
                    entry = self.scope.new_constant(name, entry, self.place)
                factor[i, j] = entry
        return factor

    def are_possible(self, points: Points) -> Mask:
        """[point]: whether the matrix of correlations is positive semi-definite."""
        values = np.column_stack(
            [points.evaluate(each) for each in self.pairs.values()]
        )
        values = np.where(np.isfinite(values), values, _IMPOSSIBLE)
        first, which = distinct_rows(values)
        matrices = np.tile(np.eye(len(self.involved)), (len(first), 1, 1))
        for (i, j), column in zip(self.pairs, values[first].T, strict=True):
            matrices[:, self.involved.index(i), self.involved.index(j)] = column
        least_eigenvalue = np.linalg.eigvalsh(matrices, UPLO="L")[:, 0]
        return (least_eigenvalue >= -_ROUNDING)[which]
