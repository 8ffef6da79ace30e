"""The cells of a system whose families are kept whole. What happens at zero is decided
on a `Pair` of members, and holds for them all."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from ecosweep.common.arrays import Floats, Ints, groups_of
from ecosweep.common.files import digest
from ecosweep.engine.codegen.generate import generate
from ecosweep.engine.codegen.totals import side_of_plane
from ecosweep.engine.kernel import Kernel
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
"""It is still a number, and takes 575 e-foldings to become common by itself."""
_MOMENTS = 32
"""At which a seasonal inflow is looked for."""


@dataclass(frozen=True)
class _Tables:
    template: Template
    constants: Mapping[str, float]

    def __call__(self) -> Floats:
        shapes = self.template.shapes
        return packed(
            [shapes.matrix(k, self.constants) for k in self.template.matrices]
        )


def classes_of(
    template: Template, points: Points, spans: Floats
) -> Iterator[tuple[Ints, tuple[Kernel, Floats, Floats]]]:
    """The rows that share a kernel and its matrices, with their starts and
    coefficients. `spans` is how long each point's paths may run."""
    pair = Pair.of(template, points)
    names = sorted(
        {n for k in template.matrices for n in template.shapes.constants_of(k)}
    )

    def at_zero(some: Points) -> Scheme:
        return scheme_for(pair.system, list(planes_of(pair.system)), Signs(some))

    for rows, of_pair in in_classes(pair.points, at_zero):
        scheme, own = _for_all_members(of_pair, pair, template), points[rows]
        generated = generate(template, scheme)
        start = _with_traces(template, scheme, own, spans[rows])
        values = by_member(own) | dict(_sides(template, scheme, own))
        columns = [
            np.broadcast_to(
                evaluate(formula, values, portable=True),
                (len(own), max(template.size_of(formula), 1)),
            )
            for formula in generated.coefficients
        ]
        coefficients = np.hstack([np.empty((len(own), 0)), *columns])
        for alike in groups_of(own.distinct(names)[1]):
            constants = {name: float(own.constants[name][alike[0]]) for name in names}
            kernel = replace(
                generated.kernel,
                table_key=digest(template.digest, constants),
                tables=_Tables(template, constants),
            )
            yield rows[alike], (kernel, start[alike], coefficients[alike])


def _for_all_members(scheme: Scheme, pair: Pair, template: Template) -> Scheme:
    """What either member of the pair needs, every member gets."""
    count, originals = len(template.variables), pair.originals
    owner = {s: n for n, each in enumerate(template.species) for s in each.stages}
    kinds = [owner[originals[each.stages[0]]] for each in pair.system.species]
    reaching = {
        kind for kind, does in zip(kinds, scheme.reaches_zero, strict=True) if does
    }
    counts = set(originals) - {
        original
        for index, original in enumerate(originals)
        if index not in scheme.counts
    }

    def spans_members(indices: Collection[int]) -> bool:
        """Whether it holds both members, or a single variable and a member."""
        sizes = {template.sizes[originals[index]] for index in indices}
        return max(indices) >= count or len(sizes) > 1

    # What holds only second members mirrors something that holds the first.
    kept = [k for k, each in enumerate(scheme.rescalings) if min(each.members) < count]

    def mirrored(place: int) -> int:
        members = {originals[index] for index in scheme.rescalings[place].members}
        alike = (k for k in kept if set(scheme.rescalings[k].members) == members)
        return kept.index(place if place in kept else next(alike))

    def for_all(each: Rescaling) -> Rescaling:
        return replace(
            each,
            members=tuple(sorted({originals[index] for index in each.members})),
            within=None if each.within is None else mirrored(each.within),
            sources=tuple(dict.fromkeys(map(mirrored, each.sources))),
            is_joined=spans_members(each.members),
        )

    def plane_for_all(plane: Plane) -> Plane:
        is_joined = spans_members(dict(plane.weights))
        weights = tuple(each for each in plane.weights if each[0] < count)
        size = 0 if is_joined else template.sizes[weights[0][0]]
        return Plane(weights, plane.is_reached, is_joined, size)

    planes = (each for each in scheme.planes if min(dict(each.weights)) < count)
    return Scheme(
        reaches_zero=tuple(kind in reaching for kind in range(len(template.species))),
        arriving=tuple(sorted({kinds[number] for number in scheme.arriving})),
        counts=tuple(sorted(counts)),
        rescalings=tuple(for_all(scheme.rescalings[place]) for place in kept),
        planes=tuple(map(plane_for_all, planes)),
    )


def _with_traces(
    template: Template, scheme: Scheme, points: Points, spans: Floats
) -> Floats:
    """[point, variable]: the start, with a trace in each empty stage that the drift
    fills. The trace is smaller at each remove, or a front would be everywhere at
    once."""
    start = points.start.copy()
    kinds = zip(scheme.reaches_zero, template.species_members, strict=True)
    staged = [
        template.member_stages[member]
        for number, (reaches_zero, members) in enumerate(kinds)
        if not reaches_zero and number not in template.resting_species
        for member in members
    ]
    for row, own in enumerate(start):
        largest = np.zeros(len(own))
        for stages in map(list, staged):
            largest[stages] = own[stages].max()
        if ((own == 0) & (largest > 0)).any():
            moments = phases(_MOMENTS if template.seasonal else 1) * spans[row]
            removes = _removes(OneCell(template, points, row), own, largest, moments)
            traces = largest * np.maximum(TRACE**removes, _LEAST_TRACE)
            start[row] = np.where((removes > 0), traces, own)
    return start


def _removes(cell: OneCell, start: Floats, largest: Floats, moments: Floats) -> Floats:
    """[variable]: through how many others it is filled; zero if it is not."""
    template, state, removes = cell.template, start.copy(), np.zeros(len(start))
    for remove in range(1, len(start)):
        is_fed = np.zeros(len(start), dtype=bool)
        for index, t in product(template.living, moments):
            values = template.member_state(state) | {"t": t}
            for drift in in_each_regime(template.drift[index]):
                is_fed[template.members[index]] |= cell.value(drift, values) > 0
        if not (is_new := is_fed & (state == 0) & (largest > 0)).any():
            break
        removes[is_new], state[is_new] = remove, largest[is_new]
    return removes


def _sides(
    template: Template, scheme: Scheme, points: Points
) -> Iterator[tuple[str, Floats]]:
    values = by_member(points) | template.member_state(points.start)
    for number, plane in enumerate(scheme.planes):
        parts = [evaluate(w * template.variables[i], values) for i, w in plane.weights]
        if plane.is_joined:
            parts = [each.sum(axis=1, keepdims=True) for each in parts]
        yield (
            side_of_plane(number, plane.size).name,
            1.0 * side_at(np.sum(parts, axis=0)),
        )
