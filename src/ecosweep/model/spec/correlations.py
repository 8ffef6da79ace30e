"""Correlated Brownian motions, as mixtures of independent ones: dW = L dZ, with LLᵀ the
matrix of correlations.

L is Cholesky's factor. Its entries are constants with formulas, so that correlations
can be swept. A pivot that is zero, as under a perfect correlation, leaves its column
empty.
"""

from dataclasses import replace

import numpy as np
import sympy
from sympy import Expr, Symbol

from ecosweep.common.arrays import Mask
from ecosweep.common.errors import Place, suggest
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.system import System
from ecosweep.model.spec.names import Text
from ecosweep.model.spec.scope import Scope
from ecosweep.reading.functions import Below
from ecosweep.reading.text import key_of

_ROUNDING = 1e-12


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
        """By the places of the two among the Brownian motions, the later first."""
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
        if not self.pairs:
            return system
        factor, noises = self._factor(), range(len(system.brownians))

        def mixed(row: tuple[Expr, ...]) -> tuple[Expr, ...]:
            return tuple(
                sympy.Add(*(row[i] * factor.get((i, k), 0) for i in noises))
                if k in self.involved
                else row[k]
                for k in noises
            )

        return replace(
            system,
            equations=tuple(
                replace(each, noise=mixed(each.noise)) for each in system.equations
            ),
        )

    def _factor(self) -> dict[tuple[int, int], Expr]:
        factor: dict[tuple[int, int], Expr] = {}
        for i in self.involved:
            for j in (j for j in self.involved if j <= i):
                explained = sympy.Add(
                    *(factor.get((i, k), 0) * factor.get((j, k), 0) for k in range(j))
                )
                left = self.pairs.get((i, j), sympy.Integer(int(i == j))) - explained
                least = sympy.Rational(_ROUNDING)
                entry = (
                    Below(left, least, 0, sympy.sqrt(left))
                    if i == j
                    else Below(factor[j, j], least, 0, left / factor[j, j])
                )
                if entry.free_symbols:
                    name = f"share of noise {j + 1} in {i + 1}"
                    self.scope.constants[name], self.scope.places[name] = (
                        entry,
                        self.place,
                    )
                    entry = Symbol(name, real=True)
                factor[i, j] = entry
        return factor

    def are_possible(self, points: Points) -> Mask:
        """[point]: whether their matrix is positive semi-definite."""
        values = np.column_stack(
            [points.evaluate(each) for each in self.pairs.values()]
        )
        distinct, which = np.unique(
            np.nan_to_num(values, nan=2, posinf=2, neginf=2),
            axis=0,
            return_inverse=True,
        )
        matrices = np.tile(np.eye(len(self.involved)), (len(distinct), 1, 1))
        for (i, j), column in zip(self.pairs, distinct.T, strict=True):
            matrices[:, self.involved.index(i), self.involved.index(j)] = column
        return (np.linalg.eigvalsh(matrices, "L")[:, 0] >= -_ROUNDING)[which.ravel()]
