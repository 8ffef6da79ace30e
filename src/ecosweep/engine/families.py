"""The cells of a system whose families are kept whole.

What happens at zero is decided on a `Pair`, a small plain system with two members of
each family. Whatever either of those two needs, every member then gets.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import compress, product

import numpy as np
from sympy import Expr

from ecosweep.common.arrays import Floats, Ints, Mask, groups_of
from ecosweep.common.files import digest
from ecosweep.engine.codegen.generate import generate
from ecosweep.engine.codegen.totals import side_of_plane
from ecosweep.engine.kernel import CellClass
from ecosweep.engine.runtime.packing import packed
from ecosweep.engine.scheme import TRACE, Plane, Scheme, scheme_for
from ecosweep.model.boundary.invariant_planes import planes_of, side_at
from ecosweep.model.boundary.rescaling import Rescaling
from ecosweep.model.boundary.signs import Signs
from ecosweep.model.sde.classes import in_classes
from ecosweep.model.sde.one_cell import OneCell
from ecosweep.model.sde.points import Points
from ecosweep.model.sde.stand_ins import Pair
from ecosweep.model.sde.template import Template, by_member
from ecosweep.model.time.periods import phases
from ecosweep.reading.chance import in_each_regime
from ecosweep.reading.evaluate import evaluate

_LEAST_TRACE = 1e-250
"""The least share of the largest stage that a trace may have. It is still a double, and
would take 575 e-foldings to become common by itself."""
_MOMENTS = 32
"""At so many times, a seasonal inflow is looked for. It is a budget."""


@dataclass(frozen=True)
class _Tables:
    """Works out a kernel's matrices when it is called."""

    template: Template
    constants: Mapping[str, float]

    def __call__(self) -> Floats:
        shapes = self.template.shapes
        matrices = [shapes.matrix(k, self.constants) for k in self.template.matrices]
        return packed(matrices)


def classes_of(
    template: Template, points: Points, spans: Floats
) -> Iterator[tuple[Ints, CellClass]]:
    """The rows of the points that share a kernel and its matrices. `spans` is how long
    each point's paths may run."""
    pair = Pair.of(template, points)
    in_matrices = sorted(
        {name for k in template.matrices for name in template.shapes.constants_of(k)}
    )

    def scheme_of_pair(some: Points) -> Scheme:
        return scheme_for(pair.system, list(planes_of(pair.system)), Signs(some))

    for rows, of_pair in in_classes(pair.points, scheme_of_pair):
        own = points[rows]
        scheme = _for_all_members(of_pair, pair, template)
        generated = generate(template, scheme)
        start = _with_traces(template, scheme, own, spans[rows])
        coefficients = _coefficients(template, scheme, own, generated.coefficients)
        _, matrix_numbers = own.distinct(in_matrices)
        for alike in groups_of(matrix_numbers):
            first = alike[0]
            constants = {
                name: float(own.constants[name][first]) for name in in_matrices
            }
            kernel = replace(
                generated.kernel,
                table_key=digest(template.digest, constants),
                tables=_Tables(template, constants),
            )
            yield rows[alike], CellClass(kernel, start[alike], coefficients[alike])


def _coefficients(
    template: Template, scheme: Scheme, points: Points, formulas: Sequence[Expr]
) -> Floats:
    """[point, column], with a column for each member where a formula has members."""
    values = by_member(points) | _sides_of_planes(template, scheme, points)
    columns = [np.empty((len(points), 0))]
    for formula in formulas:
        shape = (len(points), max(template.size_of(formula), 1))
        columns.append(np.broadcast_to(evaluate(formula, values, portable=True), shape))
    return np.hstack(columns)


def _sides_of_planes(
    template: Template, scheme: Scheme, points: Points
) -> dict[str, Floats]:
    """On which side of each invariant plane the start lies, by the name of the
    coefficient that tells the kernel."""
    values = by_member(points) | template.member_state(points.start)
    sides = {}
    for number, plane in enumerate(scheme.planes):
        parts = [
            evaluate(weight * template.variables[index], values)
            for index, weight in plane.weights
        ]
        if plane.is_joined:
            parts = [each.sum(axis=1, keepdims=True) for each in parts]
        name = side_of_plane(number, plane.size).name
        sides[name] = side_at(np.sum(parts, axis=0)).astype(float)
    return sides


def _for_all_members(scheme: Scheme, pair: Pair, template: Template) -> Scheme:
    """The template's scheme, from the pair's."""
    owner: dict[int, int] = {}
    for number, species in enumerate(template.species):
        owner |= dict.fromkeys(species.stages, number)
    # For each species of the pair, the template's species that it is a member of.
    kinds = [owner[pair.originals[each.stages[0]]] for each in pair.system.species]
    reaching = set(compress(kinds, scheme.reaches_zero))
    arriving = {kinds[number] for number in scheme.arriving}

    # A family is of counts only if both its members are.
    not_counts = set(range(len(pair.originals))) - set(scheme.counts)
    counts = set(pair.originals) - _originals(pair, not_counts)

    planes = [
        _plane_for_all(plane, pair, template)
        for plane in scheme.planes
        if _holds_a_first_member(dict(plane.weights), template)
    ]
    return Scheme(
        reaches_zero=tuple(kind in reaching for kind in range(len(template.species))),
        arriving=tuple(sorted(arriving)),
        counts=tuple(sorted(counts)),
        rescalings=_rescalings_for_all(scheme.rescalings, pair, template),
        planes=tuple(planes),
    )


def _originals(pair: Pair, indices: Collection[int]) -> set[int]:
    """The template's variables that some of the pair's variables stand for."""
    return {pair.originals[index] for index in indices}


def _holds_a_first_member(indices: Collection[int], template: Template) -> bool:
    """A set of second members alone only mirrors some set of first members."""
    return min(indices) < len(template.variables)


def _spans_members(indices: Collection[int], pair: Pair, template: Template) -> bool:
    """Whether a set holds both members, or a single variable and a member. In the
    template, it then holds all the members together."""
    holds_a_second_member = max(indices) >= len(template.variables)
    sizes = {template.sizes[index] for index in _originals(pair, indices)}
    return holds_a_second_member or len(sizes) > 1


def _rescalings_for_all(
    of_pair: Sequence[Rescaling], pair: Pair, template: Template
) -> tuple[Rescaling, ...]:
    kept = [
        place
        for place, each in enumerate(of_pair)
        if _holds_a_first_member(each.members, template)
    ]

    def new_place(place: int) -> int:
        """Among the sets that are kept: of this set, or of the set that it mirrors."""
        if place not in kept:
            members = _originals(pair, of_pair[place].members)
            place = next(k for k in kept if set(of_pair[k].members) == members)
        return kept.index(place)

    def for_all(each: Rescaling) -> Rescaling:
        return replace(
            each,
            members=tuple(sorted(_originals(pair, each.members))),
            within=None if each.within is None else new_place(each.within),
            sources=tuple(dict.fromkeys(map(new_place, each.sources))),
            is_joined=_spans_members(each.members, pair, template),
        )

    return tuple(for_all(of_pair[place]) for place in kept)


def _plane_for_all(plane: Plane, pair: Pair, template: Template) -> Plane:
    is_joined = _spans_members(dict(plane.weights), pair, template)
    count = len(template.variables)
    weights = tuple((index, each) for index, each in plane.weights if index < count)
    first_variable, _ = weights[0]
    size = 0 if is_joined else template.sizes[first_variable]
    return Plane(weights, plane.is_reached, is_joined, size)


def _with_traces(
    template: Template, scheme: Scheme, points: Points, spans: Floats
) -> Floats:
    """[point, variable]: the start, with a trace in each empty stage that the drift
    fills.

    A stage that is filled through k - 1 others starts at TRACE^k of its species'
    largest stage. With one trace for all, a front would be everywhere at once.
    """
    stages_of_each: list[list[int]] = []
    for number, members in enumerate(template.species_members):
        if not scheme.reaches_zero[number] and number not in template.resting_species:
            stages_of_each += [list(template.member_stages[each]) for each in members]

    start = points.start.copy()
    for row, own in enumerate(start):
        largest = np.zeros(len(own))
        for stages in stages_of_each:
            largest[stages] = own[stages].max()
        if not ((own == 0) & (largest > 0)).any():
            continue
        times = phases(_MOMENTS if template.seasonal else 1) * spans[row]
        links = _links_from_start(OneCell(template, points, row), own, largest, times)
        traces = largest * np.maximum(TRACE**links, _LEAST_TRACE)
        start[row] = np.where(links > 0, traces, own)
    return start


def _links_from_start(
    cell: OneCell, start: Floats, largest: Floats, times: Floats
) -> Floats:
    """[variable]: the length of the shortest chain of inflows that fills an empty
    stage. It is zero for any other variable. This is a breadth-first search."""
    state = start.copy()
    links = np.zeros(len(start))
    for length in range(1, len(start)):
        is_new = _is_growing(cell, state, times) & (state == 0) & (largest > 0)
        if not is_new.any():
            break
        links[is_new] = length
        state[is_new] = largest[is_new]
    return links


def _is_growing(cell: OneCell, state: Floats, times: Floats) -> Mask:
    """[variable]: whether a population's drift is positive at one of the times, in
    some regime."""
    template = cell.template
    is_growing = np.zeros(len(state), dtype=bool)
    for index, t in product(template.living, times):
        values = template.member_state(state) | {"t": t}
        for drift in in_each_regime(template.drift[index]):
            is_growing[template.members[index]] |= cell.value(drift, values) > 0
    return is_growing
