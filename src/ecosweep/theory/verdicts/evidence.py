"""Gathers what the verdict needs beyond the signs of the rates: proofs where there are
any, and searches where not."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ecosweep.common.arrays import Ints, Mask, anywhere, rows_by_value, table_at
from ecosweep.model.boundary.asymptotics import is_finite
from ecosweep.model.boundary.faces import Structure
from ecosweep.model.boundary.signs import Sign
from ecosweep.model.boundary.zeros import Face, is_shaken_at_zero, started
from ecosweep.outputs.verdicts import EXTINCT, UNKNOWN
from ecosweep.reading.chance import coins_in, draws_in
from ecosweep.reading.functions import SWITCHES
from ecosweep.theory.methods import FLOW, supports
from ecosweep.theory.verdicts.attractors import lasting_states, trial_paths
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
    """It adds to the findings of the communities."""

    def __init__(self, communities: Communities) -> None:
        self.communities, self.structure = communities, communities.structure
        self.walk, self.found, self.note = (
            communities.walk,
            communities.found,
            communities.note,
        )
        self.roles = roles_in(self.structure)
        self.model = self.structure.on(self.structure.present)
        self.columns = self.structure.columns_of(self.model)
        self.is_doomed, self.is_open = np.zeros(
            (2, *communities.growth.shape), dtype=bool
        )
        """[point, variable]: by the rates alone, it is extinct; or unknown."""
        for pattern in self.walk.patterns:
            for index in self.structure.present:
                fate = by_invasion_rates(
                    frozenset([index]), self.roles, pattern.graph
                ).fate
                self.is_doomed[pattern.rows, index] = fate == EXTINCT
                self.is_open[pattern.rows, index] = fate == UNKNOWN
        self._note_assumptions()
        self._note_chance()
        if not self.model.system.triggered():
            self._prove_spent()
        may_hold_out = self._prove_extinction()
        if supports(FLOW, self.model.system):
            is_bounded = ~anywhere(self.found["unbounded"])
            self._search_for_refuges(
                np.flatnonzero(anywhere(may_hold_out & self.is_doomed) & is_bounded)
            )
            self._search_for_losses(is_bounded)

    def cases(self) -> Iterator[tuple[Ints, Graph, Findings]]:
        """The rows of each distinct pattern of signs and findings."""
        masks = np.stack(
            list(self.found.values()), axis=1
        )  # [point, finding, variable]
        packed = np.packbits(masks.reshape(len(masks), -1), axis=1)
        for pattern in self.walk.patterns:
            for chosen in rows_by_value(*packed[pattern.rows].T).values():
                rows = pattern.rows[chosen]
                sets = (
                    frozenset(np.flatnonzero(each).tolist()) for each in masks[rows[0]]
                )
                yield rows, pattern.graph, Findings(*sets)

    def _note_assumptions(self) -> None:
        """An inflow that may be negative was taken to be so only at states that cannot
        occur, and a counter to be fed."""
        structure = self.structure
        for index in structure.present - structure.can_be_lost:
            inflow = structure.inflows.into(index, structure.present)
            if is_finite(inflow):
                self.note(
                    "unproved", ~structure.signs.is_never_negative(inflow), [index]
                )
        system = structure.system
        moved = (i for i in structure.present if system.triggered([i]))
        self.note("unproved", np.arange(self.walk.count), moved)
        for index in self.roles.counters - started(structure.system, structure.signs):
            if not structure.inflows.surely_feeds(index, structure.present):
                self.note("unproved", np.arange(self.walk.count), [index])

    def _note_chance(self) -> None:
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
        fragile = self.structure.can_be_lost
        for place, index in enumerate(self.columns):
            is_needed = self.is_open[:, index] | (
                bool(self.roles.influences[index] & fragile) & ~self.is_doomed[:, index]
            )
            if (
                index in self.structure.present
                and (rows := np.flatnonzero(is_needed)).size
            ):
                self.note(
                    "spent",
                    rows[is_spent(self.model[rows], place, self.structure.signs)],
                    [index],
                )

    def _prove_extinction(self) -> Mask:
        """Of what cannot invade each community. Gives [point, variable]: where it may
        yet hold out for long when common."""
        structure = self.structure
        may_hold_out = np.zeros_like(self.is_doomed)
        rows_of: dict[tuple[Face, Face], list[Ints]] = {}
        for pattern in self.walk.patterns:
            for face, community in pattern.graph.items():
                if falling := community.variables_by_sign(structure.present)[1]:
                    rows_of.setdefault((face, falling), []).append(pattern.rows)
                if community.is_cycle:
                    rows_of.setdefault((face, face), []).append(pattern.rows)
        is_plain = is_lotka_volterra(structure)
        for (face, falling), parts in rows_of.items():
            rows = np.concatenate(parts)
            is_shaken = has_nondegenerate_noise(
                structure, (face | falling) & structure.influences(falling)
            )
            if not (rows := rows[~(is_shaken[rows] & is_plain)]).size:
                continue
            # The members of a cycle, and its outsiders, have no one linearisation.
            if face != falling and (
                linear := self.communities.linearisations.get(face)
            ):
                rows = rows[~lies_under_its_linearisation(linear, falling)[rows]]
            may_hold_out[table_at(rows, falling)] = True
            self.note("unproved", rows[~is_shaken[rows]], falling)
        return may_hold_out

    def _search_for_refuges(self, rows: Ints) -> None:
        if not rows.size:
            return
        model, columns, system = self.model[rows], self.columns, self.model.system
        doomed, slowest = (
            self.is_doomed[table_at(rows, columns)],
            self.communities.slowest_rate()[rows],
        )
        faces = {face for pattern in self.walk.patterns for face in pattern.graph}
        always = self.structure.system.environment
        known = [
            (
                np.isin(columns, [*face, *always]),
                self.walk.where(partial(_has_a_measure, face))[rows],
            )
            for face in faces
        ]
        has_ratios = any(
            each.ratio_classes for each in self.communities.linearisations.values()
        )
        # What is fed from outside and moves by itself, as a coverage does, takes no
        # other size.
        is_given = np.array(
            [
                i in self.roles.steady and self.roles.influences[i] == {i}
                for i in columns
            ],
            dtype=bool,
        )
        states, escaping = lasting_states(
            model, doomed, slowest, known, has_ratios, is_given
        )
        has_switch = any(
            node.has(*system.variables)
            for term in system.terms()
            for node in term.atoms(*SWITCHES)
        )
        is_counted = any(event.rate is not None for event in system.events) and bool(
            self.structure.can_be_lost
            & {columns[i] for i in system.stages_of(system.resting_species)}
        )
        if (system.is_eventful or has_switch) and not is_counted:
            stays = np.stack(
                [each.stays for each in trial_paths(model, slowest)], axis=1
            )
            states = np.concatenate([states, stays], axis=1)
        is_refuge = anywhere(states & doomed[:, None])[..., None]  # [point, run, 1]
        place = table_at(rows, columns)
        self.found["sheltered"][place] = anywhere(states & is_refuge, axis=1)
        self.found["held_up"][place] = anywhere(states, axis=1) & doomed
        self.found["displaced"][place] = anywhere(~states & is_refuge, axis=1)
        self.found["escaping"][place] = escaping & doomed

    def _search_for_losses(self, is_bounded: Mask) -> None:
        """Among variables that would last by their rates, but may reach zero near it,
        or at one stroke from anywhere."""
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
            self._note_lost(
                "collapsed",
                rows,
                np.all([each.is_always_lost for each in trials], axis=0),
            )

    def _note_lost(self, finding: str, rows: Ints, is_lost: Mask) -> None:
        """A stage or a compartment can be empty for a while, and is lost only if
        nothing that is left may fill it."""
        structure = self.structure
        for key, chosen in rows_by_value(*is_lost.T).items():
            lost = set(np.compress(key, self.columns).tolist())
            self.note(
                finding, rows[chosen], lost - structure.filled(structure.present - lost)
            )


def _has_a_measure(face: Face, graph: Graph) -> bool:
    return face in graph and not graph[face].is_cycle
