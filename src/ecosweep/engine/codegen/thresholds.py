"""The part of a generated kernel that watches each species: its log drift, and whether
it touches the threshold.

By Itô's formula, the log of a total over stages, with shares s_i, has the noises Σ_i
s_i σ_ik and the drift Σ_i s_i f_i less half their variance.
"""

from ecosweep.engine.codegen.equations import Equations
from ecosweep.engine.codegen.printer import Source, dot, squares
from ecosweep.engine.codegen.rows import across


def _variance(model: Equations, index: int) -> str:
    stages = model.system.species[index].stages
    if model.has_stages(index):
        return f"variance{index}"
    return f"variance_{model.names[stages[0]]}"


def write_total(source: Source, model: Equations, index: int) -> None:
    """The drift and variance of the log of a total over stages."""
    names = {stage: model.names[stage] for stage in model.system.species[index].stages}
    if not model.has_stages(index):
        return
    source.add(f"per_total = 1.0 / larger({model.total(names)}, 1e-305)")
    source.add(*(f"share_{x} = {x} * per_total" for x in names.values()))
    noises, of_members = [], []
    for k in sorted({k for stage in names for k in model.noise[stage]}):
        shaken = {
            stage: (f"share_{x}", f"noise{k}_{x}")
            for stage, x in names.items()
            if k in model.noise[stage]
        }
        channel = model.channel(k)
        if not (channel.size and any(map(model.joined_size, shaken))):
            noises.append(source.named(model.weighted(shaken)))
            continue
        # Each independent motion shakes the total by itself.
        noise = source.named(dot(shaken.values()))
        if channel.mixing is not None:
            noise = source.applied(channel.mixing + 1, noise)
        of_members.append(across("add", channel.sources, f"{noise} * {noise}"))
    drift = model.weighted({s: (f"share_{x}", f"drift_{x}") for s, x in names.items()})
    source.add(
        f"variance{index} = {' + '.join([squares(noises), *of_members])}",
        f"log_drift{index} = fma(variance{index}, -0.5, {drift})",
    )


def write_gain(source: Source, model: Equations, index: int) -> None:
    stages = model.system.species[index].stages
    x = model.names[stages[0]]
    gain = (
        f"log_drift{index} * h"
        if model.has_stages(index)
        else f"fma(log_drift_{x}, h, corrector_{x})"
    )
    if model.has_stages(index) and (model.system.events or model.gaps):
        # By the trapezoid rule, since the shares never return by themselves to where an
        # event left them, and a path that slides along a switch may begin every step on
        # the same side of it.
        names = {stage: model.names[stage] for stage in stages}
        later = model.weighted(
            {
                stage: (f"new_{x}", f"fma(drift_{x}, 0.5 * h, corrector_{x})")
                for stage, x in names.items()
            }
        )
        source.add(f"later = {later} / larger({model.total(stages, 'new_')}, 1e-305)")
        gain = f"fma(fma(variance{index}, -0.5, log_drift{index}), 0.5 * h, later)"
    if stages[0] in model.can_reach_zero:
        # In a coarse step the log drift is without bound, and without meaning. No other
        # step moves a log by 1.
        gain = f"smaller(larger({gain}, -1.0), 1.0)"
    source.add(f"gain{index} = gain{index} + {gain}")


def near(model: Equations, index: int) -> str:
    """Where a dip under the threshold is worth working out. The largest stage is a
    cheap bound on the total."""
    stages = model.system.species[index].stages
    before = f"({model.top(stages, 'old_')} - threshold{index})"
    after = f"({model.top(stages)} - threshold{index})"
    if model.has_stages(index):
        before = f"larger(0.0, {before})"
    return f"({before} * {after} <= {_variance(model, index)} * (NEAR * h))"


def write_crossing(source: Source, model: Equations, index: int) -> None:
    stages, threshold = model.system.species[index].stages, f"threshold{index}"
    source.add(f"near = {near(model, index)}")
    with source.block("if some(near):"):
        source.add(
            f"before = {model.level(stages, 'old_')} - {threshold}",
            f"after = {model.level(stages)} - {threshold}",
            f"spread, t = {_variance(model, index)} * h, stop - left - h",
            f"touched = cross(lanes, {model.layout.species(index, 0)}, near, before, "
            "after, spread, t, h)",
            f"{threshold} = where(touched, nan, {threshold})",
            "absorbed = touched & (load(lanes, ABSORBING) > 0.0)",
        )
        for x in (model.names[stage] for stage in stages):
            source.add(
                f"log_{x} = where(absorbed, ABSENT, log_{x})",
                f"{x} = where(absorbed, 0.0, {x})",
            )


def has_ended(model: Equations, index: int) -> str:
    """Where a species has touched the threshold, or was never to be there."""
    unwatched = f"~(threshold{index} > ABSENT)"
    if index in model.scheme.arriving:
        return f"({unwatched} & ~(awaited{index} > ABSENT))"
    return unwatched


def write_arrival(source: Source, model: Equations, index: int) -> None:
    """A species that starts at zero is watched from when it is first above the
    threshold."""
    stages, awaited = model.system.species[index].stages, f"awaited{index}"
    is_amount = stages[0] in model.amounts
    level = f"level_of({model.total(stages)})" if is_amount else model.level(stages)
    with source.block(f"if some({awaited} > ABSENT):"):
        source.add(f"arrived = {level} > {awaited}")
        source.add(f"threshold{index} = where(arrived, {awaited}, threshold{index})")
        if is_amount:
            source.add(
                f"limit{index} = where(arrived, limit_of({awaited}), limit{index})"
            )
        source.add(f"{awaited} = where(arrived, nan, {awaited})")
