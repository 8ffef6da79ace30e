"""Mean log drifts of the form r - M x, read off a template.

The part r may have noise, seasons, regimes, jumps and impulses in it, and is then their
long-run mean. M must be constant.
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
    """For each species' variable, as is the next."""
    of_state: list[Expr]

    @staticmethod
    def of(template: Template) -> "Linear | None":
        """None if the model has another form."""
        kinds = zip(template.species, template.species_members, strict=True)
        if any(
            len(template.members_of(each.stages)) != len(own) for each, own in kinds
        ):
            return None
        populations = template.symbols(template.living)
        others = template.symbols(set(template.environment) - set(template.regimes))
        switches = template.events_of(template.regimes)
        if any(
            template.events[e].frequency.has(TIME, *populations, *others)
            for e in switches
        ):
            return None
        at_zero, of_state = [], []
        for (index,) in (each.stages for each in template.species):
            drift = without_lags(
                template.log_drift[index] + mean_log_gain(template, index)
            )
            terms = [
                w * basis for basis, w in terms_of(drift, template.varying).items()
            ]
            of_state.append(sympy.Add(*(t for t in terms if t.has(*populations))))
            at_zero.append(sympy.Add(*(t for t in terms if not t.has(*populations))))
            if drift.has(AtEvent, *others) or at_zero[-1].has(Applied):
                return None
        linear = Linear(template, [over_regimes(each) for each in at_zero], of_state)
        return linear if all(map(linear._is_linear, of_state)) else None

    def _is_linear(self, term: Expr) -> bool:
        populations = self.template.symbols(self.template.living)
        return term == 0 or all(
            basis in populations
            or (basis.func == Applied and self._is_linear(basis.args[2]))
            for basis in terms_of(term, self.template.varying)
        )

    @property
    def is_instant(self) -> bool:
        """Whether crowding acts at once, which stability by weights presumes."""
        is_stepwise = any(each.kind == GENERATION for each in self.template.events)
        return not (self.template.lags or is_stepwise)

    def growth(self, points: Points) -> list[Estimates]:
        """r, as [member] for each kind of species, at one point."""
        found = []
        for term, members in zip(
            self.at_zero, self.template.species_members, strict=True
        ):
            rows = member_rows(self.template, points, [term])
            mean = time_average(term, with_true_period([term], rows))
            if term.has(Expectation):
                error = mean.error + ERROR_OF_A_MEAN * np.abs(mean.value)
                mean = Estimates.of(mean.value, error, QUADRATURE, mean.reason)
            found.append(mean[np.arange(len(members)) % len(mean)])
        return found

    def matrix(self, cell: OneCell) -> Floats:
        """M, as [species, species]."""
        rows = (
            np.broadcast_to(
                self._slopes(term, cell),
                (len(members), len(self.template.member_stages)),
            )
            for term, members in zip(
                self.of_state, self.template.species_members, strict=True
            )
        )
        return -np.vstack(list(rows))

    def _slopes(self, term: Expr, cell: OneCell) -> Floats:
        """[member, species], or one row for all the members."""
        template = self.template
        columns = {
            template.variables[each.stages[0]]: members
            for each, members in zip(
                template.species, template.species_members, strict=True
            )
        }
        total = np.zeros((1, len(template.member_stages)))
        for basis, weight in (
            terms_of(term, template.varying).items() if term != 0 else ()
        ):
            if basis.func == Applied:
                matrix, inner = (
                    cell.matrix(int(basis.args[0])),
                    self._slopes(basis.args[2], cell),
                )
                slopes = matrix @ np.broadcast_to(
                    inner, (matrix.shape[1], inner.shape[1])
                )
            else:
                slopes = np.eye(
                    len(columns[basis]), total.shape[1], columns[basis].start
                )
            total = total + np.reshape(cell.value(weight), (-1, 1)) * slopes
        return total
