"""Mean log drifts of the form r - M x, read off a template.

The part r may have noise, seasons, regimes, jumps and impulses in it, and then counts
by its long-run mean. The matrix M must be constant.
"""

from dataclasses import dataclass

import numpy as np
import sympy
from sympy import Expr

from ecosweep.common.arrays import Floats
from ecosweep.model.sde.bases import terms_of
from ecosweep.model.sde.events import GENERATION, AtEvent
from ecosweep.model.sde.means import mean_log_gain
from ecosweep.model.sde.members import Applied
from ecosweep.model.sde.one_cell import OneCell
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.regimes import over_regimes
from ecosweep.model.sde.stand_ins import member_rows
from ecosweep.model.sde.symbols import TIME
from ecosweep.model.sde.template import Template
from ecosweep.model.time.periods import with_true_period
from ecosweep.reading.chance import Expectation
from ecosweep.reading.evaluate import ERROR_OF_A_MEAN
from ecosweep.reading.functions import without_lags
from ecosweep.theory.estimates import Estimates
from ecosweep.theory.methods import QUADRATURE
from ecosweep.theory.rates.time_averages import time_average


@dataclass(frozen=True)
class Linear:
    template: Template
    at_zero: list[Expr]
    """For each family of species, the part r of its log drift."""
    of_state: list[Expr]
    """For each family of species, the part -M x."""

    @staticmethod
    def of(template: Template) -> "Linear | None":
        """None if the model has another form."""
        families = zip(template.species, template.species_members, strict=True)
        for family, members in families:
            if len(template.members_of(family.stages)) != len(members):
                return None  # A species has several variables.
        populations = template.symbols(template.living)
        environment = template.symbols(
            set(template.environment) - set(template.regimes)
        )
        for switch in template.events_of(template.regimes):
            if template.events[switch].frequency.has(TIME, *populations, *environment):
                return None

        at_zero, of_state = [], []
        for (index,) in (family.stages for family in template.species):
            drift = template.log_drift[index] + mean_log_gain(template, index)
            drift = without_lags(drift)
            terms = [
                w * basis for basis, w in terms_of(drift, template.varying).items()
            ]
            own = sympy.Add(*(term for term in terms if not term.has(*populations)))
            if drift.has(AtEvent, *environment) or own.has(Applied):
                return None
            at_zero.append(own)
            of_state.append(
                sympy.Add(*(term for term in terms if term.has(*populations)))
            )
        linear = Linear(template, [over_regimes(each) for each in at_zero], of_state)
        return linear if all(map(linear._is_linear, of_state)) else None

    def _is_linear(self, term: Expr) -> bool:
        """Whether it is a sum of populations, and of matrices applied to such sums."""
        populations = self.template.symbols(self.template.living)
        return term == 0 or all(
            basis in populations
            or (basis.func == Applied and self._is_linear(basis.args[2]))
            for basis in terms_of(term, self.template.varying)
        )

    @property
    def is_instant(self) -> bool:
        """Whether crowding acts without delay, which the proof by diagonal stability
        presumes."""
        is_stepwise = any(each.kind == GENERATION for each in self.template.events)
        return not (self.template.lags or is_stepwise)

    def growth(self, points: Points) -> list[Estimates]:
        """The long-run mean of r at one point, as [member] for each family of
        species."""
        found = []
        for term, members in zip(
            self.at_zero, self.template.species_members, strict=True
        ):
            rows = member_rows(self.template, points, [term])
            mean = time_average(term, with_true_period([term], rows))
            if term.has(Expectation):
                error = mean.error + ERROR_OF_A_MEAN * np.abs(mean.value)
                mean = Estimates.of(mean.value, error, QUADRATURE, mean.reason)
            # There is a mean for each member, or one that they all share.
            found.append(mean[np.arange(len(members)) % len(mean)])
        return found

    def matrix(self, cell: OneCell) -> Floats:
        """M, as [species, species]."""
        template, rows = self.template, []
        for term, members in zip(self.of_state, template.species_members, strict=True):
            shape = (len(members), len(template.member_stages))
            rows.append(np.broadcast_to(self._slopes(term, cell), shape))
        return -np.vstack(rows)

    def _slopes(self, term: Expr, cell: OneCell) -> Floats:
        """The derivatives of a linear term, as [member, species], or as one row that
        all the members share."""
        template, count = self.template, len(self.template.member_stages)
        total = np.zeros((1, count))
        if term == 0:
            return total
        symbols = (template.variables[family.stages[0]] for family in template.species)
        columns = dict(zip(symbols, template.species_members, strict=True))
        for basis, weight in terms_of(term, template.varying).items():
            if basis.func == Applied:
                # The chain rule, through a sum over an index.
                matrix = cell.matrix(int(basis.args[0]))
                inner = self._slopes(basis.args[2], cell)
                slopes = matrix @ np.broadcast_to(inner, (matrix.shape[1], count))
            else:
                own = columns[basis]
                slopes = np.eye(len(own), count, own.start)
            total = total + np.reshape(cell.value(weight), (-1, 1)) * slopes
        return total
