"""The part of a generated kernel that watches each species: its log drift, and whether it touches the threshold."""

from ecosweep.engine.equations import Equations
from ecosweep.engine.printer import Source, dot, squares


def _variance(model: Equations, index: int) -> str:
    stages = model.system.species[index].stages
    return f"variance{index}" if len(stages) > 1 else f"variance_{model.names[stages[0]]}"


def write_total(source: Source, model: Equations, index: int) -> None:
    """The drift and variance of the log of a total over stages."""
    stages = model.system.species[index].stages
    if len(names := [model.names[stage] for stage in stages]) == 1:
        return
    source.add(
        f"per_total = 1.0 / larger({' + '.join(names)}, 1e-305)", *(f"share_{x} = {x} * per_total" for x in names)
    )
    shakes = [
        source.named(
            dot(
                (f"share_{x}", f"noise{k}_{x}")
                for stage, x in zip(stages, names, strict=True)
                if k in model.noise[stage]
            )
        )
        for k in sorted(set().union(*(model.noise[stage] for stage in stages)))
    ]
    source.add(
        f"variance{index} = {squares(shakes)}",
        f"log_drift{index} = fma(variance{index}, -0.5, {dot((f'share_{x}', f'drift_{x}') for x in names)})",
    )


def write_gain(source: Source, model: Equations, index: int) -> None:
    stages = model.system.species[index].stages
    x = model.names[stages[0]]
    gain = f"log_drift{index} * h" if len(stages) > 1 else f"fma(log_drift_{x}, h, nudge_{x})"
    # In a coarse step the log drift is without bound, and without meaning.
    source.add(
        f"gain{index} = gain{index} + "
        + (f"smaller(larger({gain}, -1.0), 1.0)" if stages[0] in model.fragile else gain)
    )


def near(model: Equations, index: int) -> str:
    """Where a dip under the threshold is likelier than e^-36. The largest stage is a cheap bound on the total."""
    stages = model.system.species[index].stages
    before, after = (f"({model.top(stages, moment)} - threshold{index})" for moment in ("old_", ""))
    before = f"larger(0.0, {before})" if len(stages) > 1 else before
    return f"({before} * {after} <= {_variance(model, index)} * (18.0 * h))"


def write_crossing(source: Source, model: Equations, index: int) -> None:
    stages, threshold = model.system.species[index].stages, f"threshold{index}"
    source.add(f"near = {near(model, index)}")
    with source.block("if some(near):"):
        source.add(
            f"before, after = {model.level(stages, 'old_')} - {threshold}, {model.level(stages)} - {threshold}",
            f"spread, t = {_variance(model, index)} * h, stop - left - h",
            f"touched = cross(lanes, {model.layout.species(index, 0)}, near, before, after, spread, t, h)",
            f"{threshold} = where(touched, nan, {threshold})",
            "absorbed = touched & (load(lanes, ABSORBING) > 0.0)",
        )
        for x in (model.names[stage] for stage in stages):
            source.add(f"log_{x}, {x} = where(absorbed, ABSENT, log_{x}), where(absorbed, 0.0, {x})")
