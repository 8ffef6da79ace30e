"""Gathers what the verdict needs beyond the signs of the rates: proofs where there are
any, and searches where there are none. `Findings` in `verdict.py` says what each
finding means."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import sympy

from ecosweep.common.arrays import Ints, Mask, anywhere, rows_by_value, table_at
from ecosweep.model.boundary.asymptotics import is_finite
from ecosweep.model.boundary.faces import Structure
from ecosweep.model.boundary.signs import Sign
from ecosweep.model.boundary.zeros import Face, is_shaken_at_zero, started
from ecosweep.outputs.verdicts import EXTINCT, UNKNOWN
from ecosweep.reading.chance import coins_in, draws_in
from ecosweep.reading.functions import SWITCHES
from ecosweep.theory.methods import FLOW, supports
from ecosweep.theory.verdicts.attractors import KnownFace, lasting_states, trial_paths
from ecosweep.theory.verdicts.communities import Communities
from ecosweep.theory.verdicts.counts import mortal, safe_alone
from ecosweep.theory.verdicts.extinction import (
    has_nondegenerate_noise,
    is_lotka_volterra,
    lies_under_its_linearisation,
)
from ecosweep.theory.verdicts.invasion_graph import Graph
from ecosweep.theory.verdicts.lyapunov import is_spent
from ecosweep.theory.verdicts.verdict import Findings, Roles, by_invasion_rates


def roles_in(structure: Structure) -> Roles:
    system, signs = structure.system, structure.signs
    variables = range(len(system.variables))
    counts = structure.fragile_counts & structure.present
    doomed = mortal(structure.of_counts, counts)
    return Roles(
        present=structure.present,
        influences=tuple(structure.influences([index]) for index in variables),
        steady=structure.steady,
        counters=structure.counters & structure.ever_present,
        can_be_lost=structure.can_be_lost | counts,
        surely_lost_when_small=doomed.union(
            filter(structure.is_surely_lost_when_small, structure.can_be_lost),
            filter(structure.of_counts.is_surely_lost_when_small, counts),
        ),
        mortal=doomed,
        safe_alone=safe_alone(structure.of_counts, counts),
        shaken_at_zero=frozenset(
            i for i in structure.living if is_shaken_at_zero(system, i, signs)
        ),
    )


class Evidence:
    """Making one runs the proofs and searches, and adds their results to the findings
    of the communities."""

    def __init__(self, communities: Communities) -> None:
        self.communities, self.structure = communities, communities.structure
        self.walk, self.found = communities.walk, communities.found
        self.note = communities.note
        self.roles = roles_in(self.structure)
        self.model = self.structure.on(self.structure.present)
        self.columns = self.structure.columns_of(self.model)
        """Where the variables of that model are among the structure's."""
        self.is_doomed = np.zeros(communities.growth.shape, dtype=bool)
        """[point, variable]: the rates alone say that it is extinct."""
        self.is_open = np.zeros_like(self.is_doomed)
        """[point, variable]: the rates alone leave its fate unknown."""
        for pattern in self.walk.patterns:
            for index in self.structure.present:
                said = by_invasion_rates(frozenset([index]), self.roles, pattern.graph)
                self.is_doomed[pattern.rows, index] = said.fate == EXTINCT
                self.is_open[pattern.rows, index] = said.fate == UNKNOWN

        self._note_assumptions()
        self._note_chance()
        if not self.model.system.triggered():
            self._prove_spent()
        may_hold_out = self._prove_extinction()
        if supports(FLOW, self.model.system):
            is_bounded = ~anywhere(self.found["unbounded"])
            may_have_a_refuge = anywhere(may_hold_out & self.is_doomed) & is_bounded
            self._search_for_refuges(np.flatnonzero(may_have_a_refuge))
            self._search_for_losses(is_bounded)

    def cases(self) -> Iterator[tuple[Ints, Graph, Findings]]:
        """Each distinct combination of a graph and findings, with the rows that have
        it."""
        # [point, finding, variable]
        masks = np.stack(list(self.found.values()), axis=1)
        packed = np.packbits(masks.reshape(len(masks), -1), axis=1)
        for pattern in self.walk.patterns:
            for chosen in rows_by_value(*packed[pattern.rows].T).values():
                rows = pattern.rows[chosen]
                sets = {
                    name: frozenset(np.flatnonzero(mask[rows[0]]).tolist())
                    for name, mask in self.found.items()
                }
                yield rows, pattern.graph, Findings(**sets)

    def _note_assumptions(self) -> None:
        """Notes the variables of which the structure assumed something without
        proof."""
        structure, system = self.structure, self.structure.system
        everywhere = np.arange(self.walk.count)
        # An inflow that may be negative is taken to be so only at states that cannot
        # occur.
        for index in structure.present - structure.can_be_lost:
            inflow = structure.inflows.into(index, structure.present)
            if is_finite(inflow):
                may_be_negative = ~structure.signs.is_never_negative(inflow)
                self.note("unproved", may_be_negative, [index])
        # The theorems do not cover impulses on a condition.
        triggered = (index for index in structure.present if system.triggered([index]))
        self.note("unproved", everywhere, triggered)
        # A counter that starts at zero is taken to be fed.
        for index in self.roles.counters - started(system, structure.signs):
            if not structure.inflows.surely_feeds(index, structure.present):
                self.note("unproved", everywhere, [index])

    def _note_chance(self) -> None:
        """Notes the variables that a noise, a jump or a draw moves."""
        system, signs = self.structure.system, self.structure.signs
        for index, equation in enumerate(system.equations):
            sizes = list(equation.noise)
            for event, change in zip(system.events, equation.changes, strict=True):
                sizes += [change.diff(draw) for draw in draws_in([change])]
                if event.rate is not None or coins_in(change):
                    sizes.append(event.frequency * change)
            for size in sizes:
                self.note("random", signs.at_each_point(size) != Sign.ZERO, [index])

    def _prove_spent(self) -> None:
        """The proof is tried where the rates leave a fate open, or do not settle it
        since zero can be reached."""
        structure = self.structure
        for place, index in enumerate(self.columns):
            if index not in structure.present:
                continue
            is_needed = self.is_open[:, index]
            if self.roles.influences[index] & structure.can_be_lost:
                is_needed = is_needed | ~self.is_doomed[:, index]
            if (rows := np.flatnonzero(is_needed)).size:
                is_proved = is_spent(self.model[rows], place, structure.signs)
                self.note("spent", rows[is_proved], [index])

    def _prove_extinction(self) -> Mask:
        """Tries to prove that what cannot invade a community dies out from any start.

        Gives [point, variable]: where the variable may yet hold out for long when
        common. Nondegenerate noise proves that it dies out in the end, but not that it
        does so soon.
        """
        structure = self.structure
        may_hold_out = np.zeros_like(self.is_doomed)
        has_no_allee_effect = is_lotka_volterra(structure)
        for (face, falling), rows in self._failed_invasions().items():
            bearing = (face | falling) & structure.influences(falling)
            is_shaken = has_nondegenerate_noise(structure, bearing)
            if not (rows := rows[~(is_shaken[rows] & has_no_allee_effect)]).size:
                continue
            # The members of a cycle, and its outsiders, have no one linearisation.
            linear = self.communities.linearisations.get(face)
            if linear and face != falling:
                rows = rows[~lies_under_its_linearisation(linear, falling)[rows]]
            may_hold_out[table_at(rows, falling)] = True
            self.note("unproved", rows[~is_shaken[rows]], falling)
        return may_hold_out

    def _failed_invasions(self) -> dict[tuple[Face, Face], Ints]:
        """The rows for each face and set of variables that fall there. A cycle's own
        members count as falling."""
        parts: dict[tuple[Face, Face], list[Ints]] = {}
        for pattern in self.walk.patterns:
            for face, community in pattern.graph.items():
                _, falling = community.variables_by_sign(self.structure.present)
                if falling:
                    parts.setdefault((face, falling), []).append(pattern.rows)
                if community.is_cycle:
                    parts.setdefault((face, face), []).append(pattern.rows)
        return {key: np.concatenate(rows) for key, rows in parts.items()}

    def _search_for_refuges(self, rows: Ints) -> None:
        """A refuge is a lasting state that holds a doomed variable, as under an Allee
        effect."""
        if not rows.size:
            return
        model, place = self.model[rows], table_at(rows, self.columns)
        doomed, slowest = self.is_doomed[place], self.communities.slowest_rate()[rows]
        linearisations = self.communities.linearisations.values()
        has_ratios = any(each.ratio_classes for each in linearisations)
        states, escaping = lasting_states(
            model,
            doomed,
            slowest,
            self._known_faces(rows),
            has_ratios,
            self._is_given(),
        )
        if self._flow_may_miss_a_state():
            stays = [each.stays for each in trial_paths(model, slowest)]
            states = np.concatenate([states, np.stack(stays, axis=1)], axis=1)

        is_refuge = anywhere(states & doomed[:, None])[..., None]  # [point, run, 1]
        self.found["sheltered"][place] = anywhere(states & is_refuge, axis=1)
        self.found["held_up"][place] = anywhere(states, axis=1) & doomed
        self.found["displaced"][place] = anywhere(~states & is_refuge, axis=1)
        self.found["escaping"][place] = escaping & doomed

    def _known_faces(self, rows: Ints) -> list[KnownFace]:
        environment, found = self.structure.system.environment, []
        for face in {face for pattern in self.walk.patterns for face in pattern.graph}:
            members = np.isin(self.columns, [*face, *environment])
            coexists = self.walk.where(partial(_has_a_measure, face))
            found.append(KnownFace(members, coexists[rows]))
        return found

    def _is_given(self) -> Mask:
        """[variable]: whether it is fed from outside and moves by itself, as the
        coverage of bed nets does. A search tries no other size for such a variable."""
        steady, influences = self.roles.steady, self.roles.influences
        return np.array(
            [i in steady and influences[i] == {i} for i in self.columns], bool
        )

    def _flow_may_miss_a_state(self) -> bool:
        """It may under events, delays and switches. Paths are not used for counts that
        can be lost, though."""
        system = self.model.system
        switches = sympy.Tuple(*system.terms()).atoms(*SWITCHES)
        has_switch = any(switch.has(*system.variables) for switch in switches)
        has_jumps = any(event.rate is not None for event in system.events)
        resting = {self.columns[i] for i in system.stages_of(system.resting_species)}
        is_counted = has_jumps and bool(self.structure.can_be_lost & resting)
        return (system.is_eventful or has_switch) and not is_counted

    def _search_for_losses(self, is_bounded: Mask) -> None:
        """Follows trial paths where a variable would last by its rates, but may reach
        zero from nearby, or at one stroke from anywhere."""
        structure = self.structure
        exposed = sorted(structure.exposed)
        is_at_risk = ~(self.is_doomed | self.found["spent"])[:, exposed]
        # That no trial path is lost is no proof that none can be.
        at_a_stroke = [index not in structure.can_be_lost for index in exposed]
        for finding in ("unproved", "may_be_taken"):
            self.found[finding][:, exposed] |= is_at_risk & np.array(at_a_stroke, bool)
        if not (rows := np.flatnonzero(anywhere(is_at_risk) & is_bounded)).size:
            return
        trials = trial_paths(self.model[rows], np.full(len(rows), np.inf))
        self._note_lost("wiped_out", rows, trials[0].is_ever_lost)
        # Frequencies can also end at one, so a few paths cannot show that none does.
        if not structure.totals:
            from_every_start = np.all([each.is_always_lost for each in trials], axis=0)
            self._note_lost("collapsed", rows, from_every_start)

    def _note_lost(self, finding: str, rows: Ints, is_lost: Mask) -> None:
        """A stage or a compartment can be empty for a while, and is lost only if
        nothing that is left may fill it."""
        structure = self.structure
        for key, chosen in rows_by_value(*is_lost.T).items():
            lost = set(np.compress(key, self.columns).tolist())
            refilled = structure.filled(structure.present - lost)
            self.note(finding, rows[chosen], lost - refilled)


def _has_a_measure(face: Face, graph: Graph) -> bool:
    """Whether the face may have a stationary law of its own, which a cycle has not."""
    return face in graph and not graph[face].is_cycle
