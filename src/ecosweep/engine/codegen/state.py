"""The parts of a generated kernel that load the paths before a block of steps, and
store them after it. `runtime/layout.py` says what each row holds."""

from ecosweep.engine.codegen.inputs import Inputs
from ecosweep.engine.codegen.rows import in_any
from ecosweep.engine.runtime import layout as at


def write_loading(model: Inputs) -> None:
    model.add(
        "left = load(lanes, LEFT)",
        "idle, last_h = zero, zero",
        "root_dt = sqrt(dt)",
        "rate_of_dt = tolerance / dt",
    )
    for index in range(len(model.names)):
        _load_variable(model, index)
    for species in range(len(model.system.species)):
        row = model.layout.species(species, at.THRESHOLD)
        model.add(f"threshold{species} = load(lanes, {row})", f"gain{species} = zero")
    for species in model.scheme.arriving:
        row = model.layout.species(species, at.AWAITED)
        model.add(f"awaited{species} = load(lanes, {row})")

    for name, code in model.lifts().items():
        model.add(f"{name} = {code}")
    for index in model.in_logs:
        model.add(f"{model.names[index]} = {model.abundance(index)}")
    model.write_seasons()
    model.write_held()
    model.write_lags()


def _load_variable(model: Inputs, index: int) -> None:
    x = model.names[index]
    stored = f"load(lanes, {model.layout.variable(index, at.VALUE)})"
    if index in model.amounts and index not in model.scheme.counts:
        stored = f"amount({stored})"
    model.add(f"{model.coordinate(index)} = {stored}", f"area_{x} = zero")
    always_matters = index in model.in_ratios or index in model.can_reach_zero
    if index in model.stepped_in_logs and not always_matters:
        model.add(f"relevance_{x} = relevance(log_{x})")


def write_storing(model: Inputs) -> None:
    for index in range(len(model.names)):
        _store_variable(model, index)
    for species in range(len(model.system.species)):
        _store_species(model, species)
    for species in model.scheme.arriving:
        _store(model, model.layout.species(species, at.AWAITED), f"awaited{species}")

    checks = [_is_finite(model, index) for index in range(len(model.names))]
    if model.random:
        _store(model, model.layout.event(at.HAZARD), "hazard")
        checks.append("(abs(hazard) < HUGE)")
    _store(model, "ALIVE", f"where({' & '.join(checks)}, 1.0, 0.0)")
    _store(model, "STEPS", "load(lanes, STEPS) + (taken - idle)")
    _store(model, "LEFT", "left")


def _store(model: Inputs, row: str | int, code: str) -> None:
    model.add(f"store(lanes, {row}, {code})")


def _store_variable(model: Inputs, index: int) -> None:
    x = model.names[index]
    if index in model.amounts:
        model.add(f"log_{x} = log({x})")
    is_stored_as_log = index in model.owner and index not in model.scheme.counts
    coordinate = f"larger(ABSENT, log_{x})" if is_stored_as_log else x
    _store(model, model.layout.variable(index, at.VALUE), coordinate)

    # The trapezoid rule still owes a moving variable the second half of the last step.
    twice = f"area_{x}" if index in model.resting else f"fma({x}, last_h, area_{x})"
    area = f"{twice} * 0.5"
    if model.lift(index):
        area += f" * fast_exp(-{model.lift(index)})"
    row = model.layout.variable(index, at.AREA)
    _store(model, row, f"load(lanes, {row}) + {area}")


def _store_species(model: Inputs, species: int) -> None:
    stages = model.stages(species)
    level_row = model.layout.species(species, at.LEVEL)
    level = model.level(stages)
    if stages[0] in model.amounts:
        # An amount has no log drift to integrate. Its gain is the change of its log.
        change = f"log_change(load(lanes, {level_row}), level)"
        model.add(
            f"level = level_of({model.total(stages)})",
            f"gain{species} = where(level > ABSENT, {change}, 0.0)",
        )
        level = "level"
    _store(model, level_row, level)
    _store(model, model.layout.species(species, at.THRESHOLD), f"threshold{species}")
    _store(model, model.layout.species(species, at.BLOCK_GAIN), f"gain{species}")


def _is_finite(model: Inputs, index: int) -> str:
    """The mask of the paths in which a variable is neither huge nor NaN."""
    x = model.names[index]
    is_finite = f"(abs({x}) < HUGE)"
    if index in model.owner:
        is_finite = f"(log_{x} < LARGEST_LOG)"
    if size := model.layout.sizes[index]:
        return "~" + in_any(size, f"~{is_finite}")
    return is_finite
