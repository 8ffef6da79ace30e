"""The part of a generated kernel that watches each species: its log drift, and whether
it touches the extinction threshold.

By Itô's formula, the log of a total over stages with the shares s_i has

    the noises      Σ_i s_i σ_ik, for each Brownian motion k
    the variance    v = Σ_k (Σ_i s_i σ_ik)²
    the drift       Σ_i s_i f_i - v/2.

A species' *gain* is the integral of that drift. Its `threshold` is a log, and is NaN
once it has been touched, so that every comparison with it is then false.
"""

from ecosweep.engine.codegen.inputs import Inputs
from ecosweep.engine.codegen.printer import dot, squares
from ecosweep.engine.codegen.rows import across

_LEAST_TOTAL = 1e-305
"""Stands in for a total of zero as a divisor. Its reciprocal is still a double."""


def _variance(model: Inputs, species: int) -> str:
    """The name of the variance of a species' log."""
    if model.has_stages(species):
        return f"variance{species}"
    return f"variance_{model.names[model.stages(species)[0]]}"


def write_total(model: Inputs, species: int) -> None:
    """The drift and variance of the log of a total over stages."""
    if not model.has_stages(species):
        return
    names = {stage: model.names[stage] for stage in model.stages(species)}
    model.add(f"per_total = 1.0 / larger({model.total(names)}, {_LEAST_TOTAL})")
    for x in names.values():
        model.add(f"share_{x} = {x} * per_total")
    variance = _variance_of_total(model, names)
    pairs = {stage: (f"share_{x}", f"drift_{x}") for stage, x in names.items()}
    model.add(
        f"variance{species} = {variance}",
        f"log_drift{species} = fma(variance{species}, -0.5, {model.weighted(pairs)})",
    )


def _variance_of_total(model: Inputs, names: dict[int, str]) -> str:
    source = model.source
    single_noises = []
    variances_of_families = []
    for k in sorted({k for stage in names for k in model.noise[stage]}):
        shaken = {
            stage: (f"share_{x}", f"noise{k}_{x}")
            for stage, x in names.items()
            if k in model.noise[stage]
        }
        channel = model.channel(k)
        if channel.size and any(map(model.joined_size, shaken)):
            # Each independent motion of the family shakes the total by itself.
            noise = source.named(dot(shaken.values()))
            if channel.mixing is not None:
                transpose = channel.mixing + 1
                noise = source.applied(transpose, noise)
            variance = across("add", channel.sources, f"{noise} * {noise}")
            variances_of_families.append(variance)
        else:
            single_noises.append(source.named(model.weighted(shaken)))
    return " + ".join([squares(single_noises), *variances_of_families])


def write_gain(model: Inputs, species: int) -> None:
    """Adds the integral of the log drift over the step to the species' gain."""
    stages = model.stages(species)
    if not model.has_stages(species):
        x = model.names[stages[0]]
        gain = f"fma(log_drift_{x}, h, corrector_{x})"
    elif model.system.events or model.gaps:
        gain = _gain_by_trapezoid_rule(model, species)
    else:
        gain = f"log_drift{species} * h"
    if stages[0] in model.can_reach_zero:
        # In a coarse step the log drift is without bound, and without meaning. No other
        # step moves a log by 1.
        gain = f"smaller(larger({gain}, -1.0), 1.0)"
    model.add(f"gain{species} = gain{species} + {gain}")


def _gain_by_trapezoid_rule(model: Inputs, species: int) -> str:
    """The start of each step alone would give a bias here. The stages' shares never
    return by themselves to where an event left them, and a path that slides along a
    switch may begin every step on the same side of it."""
    stages = model.stages(species)
    pairs = {}
    for stage in stages:
        # The second of the pair is h/2 times the stage's drift at the end of the step.
        x = model.names[stage]
        pairs[stage] = (f"new_{x}", f"fma(drift_{x}, 0.5 * h, corrector_{x})")
    total = f"larger({model.total(stages, 'new_')}, {_LEAST_TOTAL})"
    model.add(f"later = {model.weighted(pairs)} / {total}")
    # The log drift has Itô's term for the first half; this adds it for the second.
    earlier = f"fma(variance{species}, -0.5, log_drift{species})"
    return f"fma({earlier}, 0.5 * h, later)"


def near(model: Inputs, species: int) -> str:
    """The mask of the paths in which a dip under the threshold is worth working out.
    The largest stage is a cheap bound on the total."""
    stages = model.stages(species)
    before = f"({model.top(stages, 'old_')} - threshold{species})"
    after = f"({model.top(stages)} - threshold{species})"
    if model.has_stages(species):
        before = f"larger(0.0, {before})"
    return f"({before} * {after} <= {_variance(model, species)} * (NEAR * h))"


def write_crossing(model: Inputs, species: int) -> None:
    """Whether the species touched the threshold within the step, by a Brownian
    bridge."""
    stages = model.stages(species)
    threshold = f"threshold{species}"
    first_row = model.layout.species(species, 0)
    model.add(f"near = {near(model, species)}")
    with model.source.block("if some(near):"):
        model.add(
            f"before = {model.level(stages, 'old_')} - {threshold}",
            f"after = {model.level(stages)} - {threshold}",
            f"spread, t = {_variance(model, species)} * h, stop - left - h",
            f"touched = cross(lanes, {first_row}, near, before, after, spread, t, h)",
            f"{threshold} = where(touched, nan, {threshold})",
            "absorbed = touched & (load(lanes, ABSORBING) > 0.0)",
        )
        for stage in stages:
            x = model.names[stage]
            model.assign(f"log_{x}", "ABSENT", only_where="absorbed")
            model.assign(x, "0.0", only_where="absorbed")


def has_ended(model: Inputs, species: int) -> str:
    """The mask of the paths in which a species has touched the threshold, or was never
    to be there."""
    unwatched = f"~(threshold{species} > ABSENT)"
    if species in model.scheme.arriving:
        return f"({unwatched} & ~(awaited{species} > ABSENT))"
    return unwatched


def write_arrival(model: Inputs, species: int) -> None:
    """A species that starts at zero is watched from when it is first above the
    threshold."""
    stages = model.stages(species)
    awaited = f"awaited{species}"
    is_amount = stages[0] in model.amounts
    level = f"level_of({model.total(stages)})" if is_amount else model.level(stages)
    with model.source.block(f"if some({awaited} > ABSENT):"):
        model.add(f"arrived = {level} > {awaited}")
        model.assign(f"threshold{species}", awaited, only_where="arrived")
        if is_amount:
            limit = f"limit_of({awaited})"
            model.assign(f"limit{species}", limit, only_where="arrived")
        model.assign(awaited, "nan", only_where="arrived")
