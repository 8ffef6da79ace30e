"""The communities of one structure at many points, and the rates against each."""

from collections.abc import Iterable
from dataclasses import fields
from functools import cached_property

import numpy as np
import sympy

from ecosweep.common.arrays import Floats, Ints, Mask, rows_by_value, table_at
from ecosweep.model.boundary.faces import Structure
from ecosweep.model.boundary.linearisation import Block, Linearisation, at_infinity
from ecosweep.model.boundary.signs import Sign
from ecosweep.model.boundary.zeros import Face
from ecosweep.theory import causes
from ecosweep.theory.estimates import Estimates
from ecosweep.theory.methods import CLOSED_FORM, FLOW, QUADRATURE, SIMULATION, supports
from ecosweep.theory.rates.invasion import invasion_rates, mean_inflow
from ecosweep.theory.rates.ratios import Mixtures
from ecosweep.theory.simulation.ergodic import Effort
from ecosweep.theory.verdicts.attractors import runs_away
from ecosweep.theory.verdicts.extinction import has_nondegenerate_noise
from ecosweep.theory.verdicts.invasion_graph import ALONE, Graph, Invaders
from ecosweep.theory.verdicts.lyapunov import is_proved_bounded
from ecosweep.theory.verdicts.poles import has_pole
from ecosweep.theory.verdicts.verdict import Findings
from ecosweep.theory.verdicts.walk import Rates, Walk


class Communities:
    """The walk over a structure's faces, with the rates that it needs and the findings
    that come up on the way. With `rates_only`, which is all that a boundary needs, the
    assumptions of the verdicts are not checked."""

    def __init__(self, structure: Structure, effort: Effort, rates_only: bool) -> None:
        self.structure, self.effort, self.rates_only = structure, effort, rates_only
        self.count = len(structure.points)
        shape = (self.count, len(structure.system.variables))
        self.found = {
            each.name: np.zeros(shape, dtype=bool) for each in fields(Findings)
        }
        """Each field of `Findings`, as [point, variable]."""
        self.growth = np.full(shape, np.nan)
        """The rate at infinity of what runs away."""
        self.linearisations: dict[Face, Linearisation] = {}
        self.walk = Walk(
            structure.corners(),
            structure.present,
            structure.living,
            self.count,
            lambda variables: structure.filled(variables, surely=True),
            self._rates_against,
            structure.starving,
        )
        if not rates_only:
            self.found["has_pole"] = self._has_pole

    @cached_property
    def _has_pole(self) -> Mask:
        return has_pole(self.structure)

    def _blame_poles(self, block: Block, rate: Estimates) -> None:
        """Growth without bound that was found in spite of a pole is no evidence."""
        if (seems_unbounded := rate.reason == causes.UNBOUNDED).any():
            bearing = sorted(self.structure.influences(block))
            has_one = self._has_pole[:, bearing].any(axis=1)
            rate.reason[seems_unbounded & has_one] = causes.POLE

    def note(self, finding: str, rows: Ints | Mask, variables: Iterable[int]) -> None:
        """Records that a field of `Findings` holds of these variables at these
        points."""
        self.found[finding][table_at(rows, variables)] = True

    def _rates_against(self, face: Face, rows: Ints) -> Rates:
        structure = self.structure
        linear = self.linearisations[face] = Linearisation(structure, face)
        rates = {
            (block, ALONE): Estimates.missing(self.count, causes.UNBOUNDED)
            for block in linear.blocks
        }
        for unbounded, some in self._by_what_runs_away(face, rows).items():
            blocks = [
                each
                for each in linear.blocks
                if unbounded.isdisjoint(structure.influences(each))
            ]
            found = invasion_rates(linear, blocks, some, self.effort)
            for block, rate in found.items():
                rates[block, ALONE][some] = self._with_inflow(linear, block, some, rate)
        bounded = rows[~self.found["unbounded"][table_at(rows, face)].any(axis=1)]
        for members in linear.ratio_classes:
            rates |= Mixtures(linear, members, bounded, self.effort).rates(rates)
        for (block, _), rate in rates.items():
            self._blame_poles(block, rate)
            if not self.rates_only:
                self._note_method(block, rate, face)
        return Rates(
            Invaders(linear.blocks, linear.sources, linear.ratio_classes), rates
        )

    def _with_inflow(
        self, linear: Linearisation, block: Block, rows: Ints, rate: Estimates
    ) -> Estimates:
        """A block that the residents feed at all leaves zero at once, which is an
        infinite rate."""
        if (inflow := mean_inflow(linear, block, rows, self.effort)) is None:
            return rate
        is_fed, is_unknown = np.abs(inflow.value) > 0, np.isnan(inflow.value)
        infinite = Estimates.of(np.full(len(rows), np.inf), 0.0, inflow.method)
        rate[is_fed] = infinite[is_fed]
        # A block that grows by itself invades, whether or not it is fed.
        is_unknown &= ~(rate.low > 0)
        rate[is_unknown] = inflow[is_unknown]
        for finding in ("never_fed", "unproved"):
            self.note(finding, rows[inflow.value == 0], block)
        return rate

    def _note_method(self, block: Block, rate: Estimates, face: Face) -> None:
        """Records what the way in which a rate was found means for the verdicts'
        basis."""
        self.note("numerical", ~np.isin(rate.method, ("", CLOSED_FORM)), block)
        if self.structure.system.events_of(block):
            # Faces come from the poorest upward, and a richer one may give it a refuge.
            is_known = ~np.isnan(rate.value)
            is_fatal = rate.value[is_known, None] == -np.inf
            self.found["struck_out"][table_at(is_known, block)] = is_fatal
        residents = face & self.structure.influences(block)
        if (is_simulated := rate.method == SIMULATION).any():
            # Nondegenerate noise leaves the residents one stationary law. Otherwise no
            # other was found.
            has_one_law = has_nondegenerate_noise(self.structure, residents)
            self.note("unproved", is_simulated & ~has_one_law, block)
        if (is_scanned := rate.method == QUADRATURE).any():
            for index in residents:
                is_open = self._may_have_two_rests(index, face)
                self.note("unproved", is_scanned & is_open, block)

    def _may_have_two_rests(self, index: int, face: Face) -> Mask:
        """[point]: whether a resident may have a second equilibrium that the scan
        missed. That is so if it has no noise, and its growth per head is not proved to
        fall as it grows."""
        structure, signs = self.structure, self.structure.signs
        system, x = structure.system, structure.system.variables[index]
        is_quiet = signs.at_each_point(system.variance(index)) == Sign.ZERO
        if not is_quiet.any():
            return np.asarray(is_quiet)
        growth = structure.without(system.drift[index], structure.living - face) / x
        falls = signs.is_never_negative(-sympy.expand_mul(growth).diff(x))
        has_a_step = x in system.steps_in([growth])
        return np.asarray(is_quiet & (~falls | has_a_step))

    def _by_what_runs_away(self, face: Face, rows: Ints) -> dict[Face, Ints]:
        """These rows, grouped by which of the face's variables grow without bound
        there. Boundedness is proved where it can be, and otherwise searched."""
        structure = self.structure
        if self.rates_only or not face or not supports(FLOW, structure.on(face).system):
            return {frozenset(): rows}
        model = structure.on(face)
        if model.system.triggered():
            # Such an impulse may be all that bounds it, which no flow shows.
            for finding in ("unproved", "maybe_unbounded"):
                self.note(finding, rows, face)
            return {frozenset(): rows}
        unproved = rows[~is_proved_bounded(model[rows], structure.signs)]
        gone = np.zeros((self.count, len(structure.system.variables)), dtype=bool)
        if unproved.size:
            gone[table_at(unproved, structure.columns_of(model))] = runs_away(
                model[unproved], self._can_climb(face)[unproved]
            )
        found = {}
        for key, chosen in rows_by_value(*gone[rows].T).items():
            unbounded = frozenset(np.flatnonzero(key).tolist())
            some = found[unbounded] = rows[chosen]
            self.note("unbounded", some, unbounded)
            doubtful = np.intersect1d(some, unproved)
            if unbounded and unbounded <= face:
                self._rates_at_infinity(face, unbounded, some)
                rest = structure.on(face - unbounded)[some]
                doubtful = some[~is_proved_bounded(rest, structure.signs)]
            for finding in ("unproved", "maybe_unbounded"):
                self.note(finding, doubtful, face - unbounded)
        return found

    def _can_climb(self, face: Face) -> Mask:
        """[point]: whether chance can carry every variable to any size, as noise in
        proportion to the variable does.

        A variable that can be lost counts too, since a fixed loss hides its growth from
        a small start.
        """
        system, found = self.structure.system, np.ones(self.count, dtype=bool)
        for index in face - self.structure.can_be_lost:
            noises = system.volatility[index]
            steady = (term for term in noises if not term.has(*system.variables))
            variance = sympy.Add(*(term**2 for term in steady))
            found &= self.structure.signs.is_nonzero(variance, at_times=True)
        return found

    def _rates_at_infinity(self, face: Face, unbounded: Face, rows: Ints) -> None:
        """Far out these variables may be linear, and their growth is then the invasion
        rate of that linear system."""
        structure = self.structure
        far_out = at_infinity(structure.system, unbounded, structure.signs)
        if far_out is None:
            return
        linear = Linearisation(Structure(far_out, structure.points), face - unbounded)
        blocks = [block for block in linear.blocks if block <= unbounded]
        rates = invasion_rates(linear, blocks, rows, self.effort)
        for index in unbounded & ALONE.union(*blocks):
            rate = Estimates.largest(
                [rates[block] for block in linear.sources[index] if block in rates]
            )
            self.growth[rows, index] = rate.value
            self.note("growing", rows[rate.low > 0], [index])
            self.note("numerical", rows[rate.method != CLOSED_FORM], [index])

    def slowest_rate(self) -> Floats:
        """[point]: the size of the finite rate nearest zero, or infinity."""
        present, found = self.structure.present, np.full(self.count, np.inf)
        for rates in self.walk.rates.values():
            for rate in rates.within(present).values():
                found = np.fmin(found, np.abs(rate.value))
        return found

    def rate(self, species: Face, face: Face, company: Face = ALONE) -> Estimates:
        """The rate of a species that is absent from a face. It is the rate alone, or
        the rate when rare together with its `company` if that is faster, as it is for
        two sexes.

        A variable that nothing ever brings in does not count, unless nothing brings in
        any of the species.
        """
        structure, rates = self.structure, self.walk.rates[face]
        within = structure.present if species & structure.present else structure.living
        alone = {
            block: rates.of[block, ALONE]
            for block in rates.invaders.blocks
            if block <= within
        }
        together = alone | rates.within((species | company) & within)
        found = Estimates.largest(rates.sources_of(species & within, alone))
        in_company = Estimates.largest(rates.sources_of(species & within, together))
        is_faster = in_company.value > found.value
        found[is_faster] = in_company[is_faster]
        return found

    def against_the_rest(self, species: Face) -> Estimates:
        """The rate against the community that persists without this species. It is
        missing unless there is just one such community."""
        found = Estimates.missing(self.count)
        if not species & self.structure.living:
            return found
        for pattern in self.walk.patterns:
            if (face := self.the_rest(species, pattern.graph)) is not None:
                rate = self.rate(species, face, self.structure.present)
                found[pattern.rows] = rate[pattern.rows]
        return found

    def the_rest(self, species: Face, graph: Graph) -> Face | None:
        """The one community in which paths are sure to end while the species is kept
        out. None if there are several, or that is in doubt."""
        structure = self.structure

        def with_rivals(face: Face) -> Face:
            """The face, and all that could invade it without bringing the species
            in."""
            rivals = (
                block
                for block in graph[face].invaders.blocks
                if block <= structure.present
                and not structure.filled(face | block, surely=True) & species
            )
            return face.union(*rivals)

        without_it = (face for face in graph if not face & species)
        ends = [
            face for face in without_it if graph[face].may_attract(with_rivals(face))
        ]
        if len(ends) != 1:
            return None
        (end,) = ends
        is_sure = not graph[end].is_cycle and graph[end].attracts(with_rivals(end))
        return end if is_sure else None

    def deciding(self, face: Face) -> dict[Block, tuple[Estimates, Mask]]:
        """Each invader's rate against a face; and the points where that rate decides a
        fate, since no other block can invade. A class of ratio-dependent blocks counts
        as one invader."""
        present, coexists = self.structure.present, self.walk.coexists(face)
        rates = self.walk.rates[face].within(present)
        for members in self.walk.rates[face].invaders.ratio_classes:
            if blocks := [block for block in rates if block <= members]:
                rates[members & present] = Estimates.largest(
                    [rates.pop(block) for block in blocks]
                )
        found = {}
        for block, rate in rates.items():
            others_fail = [
                other.value < 0 for rival, other in rates.items() if rival != block
            ]
            found[block] = rate, np.all([coexists, *others_fail], axis=0)
        return found
