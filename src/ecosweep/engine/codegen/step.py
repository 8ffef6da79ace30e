"""The part of a generated kernel that takes one step between events.

For a population x with per-capita drift f, noises σ_k and variance v = Σσ_k², a step in
ℓ = ln x is

    predictor   ℓ̃ = ℓ + (f - v/2) h + Σ σ_k √h Z_k        Euler–Maruyama
    corrector   ℓ' = ℓ̃ + (f(ℓ̃, t + h) - f) h/2            Heun, on the drift alone
    size        h = min(dt, tolerance / (|f - v/2| + v))   the least over the variables

(Kloeden & Platen 1992, section 15.5, with the noise explicit). Its weak order is one.
The environment takes the same step on its value. docs/simulation.md has special cases.

In the kernel, `drift` is f, `log_drift` is f - v/2, `shock` is Σ σ_k Z_k, and
`step_rate` is how fast a variable moves, so that h = tolerance / step_rate.
"""

from ecosweep.engine.codegen.inputs import Inputs
from ecosweep.engine.codegen.printer import Printer, dot, nested, squares
from ecosweep.engine.codegen.rows import across
from ecosweep.engine.codegen.thresholds import has_ended


def write_drift_and_noise(model: Inputs) -> None:
    """The terms at the start of the step, and each variable's step rate."""
    printer = model.printer("")
    for k in range(len(model.system.brownians)):
        mixing = model.channel(k).mixing
        if mixing is not None:
            model.add(f"normal{k} = {model.source.applied(mixing, f'unmixed{k}')}")
    for number, gap in enumerate(model.gaps):
        model.add(f"gap{number} = {printer(gap)}")
    for index in model.moving:
        _write_terms(model, index, printer)
        _write_step_rate(model, index, printer)


def _write_terms(model: Inputs, index: int, printer: Printer) -> None:
    x = model.names[index]
    noises = {k: f"noise{k}_{x}" for k in model.noise[index]}
    terms = {f"drift_{x}": model.drift[index]}
    terms |= {noises[k]: term for k, term in model.noise[index].items()}
    for name, term in terms.items():
        code = printer(term)
        if index in model.masked:
            code = f"where(log_{x} > ABSENT, {code}, 0.0)"
        model.add(f"{name} = {code}")

    variance = squares(noises.values())
    shock = dot((name, f"normal{k}") for k, name in noises.items())
    if index in model.can_reach_zero:
        # These terms are of the abundance. Keep them so, and then make them per capita.
        model.add(
            f"raw_drift_{x} = drift_{x}",
            f"raw_variance_{x} = {variance}",
            f"raw_shock_{x} = {shock}",
            f"present_{x} = log_{x} > ABSENT",
            f"per_{x} = 1.0 / {x}",
        )
        for name in terms:
            model.add(f"{name} = where(present_{x}, {name} * per_{x}, 0.0)")
    model.add(f"shock_{x} = {shock}")
    if index in model.owner:
        model.add(
            f"variance_{x} = {variance}",
            f"log_drift_{x} = fma(variance_{x}, -0.5, drift_{x})",
        )


def _write_step_rate(model: Inputs, index: int, printer: Printer) -> None:
    x = model.names[index]
    if index in model.can_reach_zero:
        _write_step_rate_near_zero(model, index)
        return
    if index in model.owner:
        rate = f"(abs(log_drift_{x}) + variance_{x})"
        # A very rare species counts for less, but ratios matter at any depth.
        if index not in model.in_ratios:
            rate += f" * relevance_{x}"
    else:
        stiffness = printer(model.stiffness[index])
        rate = f"smaller({stiffness}, SHORTEST_FOR_ENVIRONMENT * rate_of_dt)"
    model.add(f"step_rate_{x} = {rate}")


def _write_step_rate_near_zero(model: Inputs, index: int) -> None:
    """Steps shrink with the abundance while a first touch of the threshold is in
    question. After that the steps have a floor, or a path would never get to zero."""
    x = model.names[index]
    species = model.owner[index]
    rate = f"fma(variance_{x}, VARIANCE_NEAR_ZERO, abs(log_drift_{x}))"
    model.add(
        f"touched_{x} = {has_ended(model, species)}",
        f"absorbed_{x} = touched_{x} & (load(lanes, ABSORBING) > 0.0)",
        f"filling_{x} = ~present_{x} & (raw_drift_{x} > 0.0) & ~absorbed_{x}",
        f"unfloored_rate_{x} = where(filling_{x}, HUGE, {rate})",
    )

    floored_rate = f"smaller(unfloored_rate_{x}, SHORTEST_NEAR_ZERO * rate_of_dt)"
    if species in model.scheme.arriving:
        # It must leave zero, so only its noise and its falls go under the floor.
        falling = f"fma(variance_{x}, VARIANCE_NEAR_ZERO, larger(-log_drift_{x}, 0.0))"
        watched_rate = f"larger({floored_rate}, {falling})"
        is_unwatched = f"~(threshold{species} > ABSENT)"
    else:
        watched_rate = f"unfloored_rate_{x}"
        is_unwatched = f"touched_{x}"
    has_floor = f"{is_unwatched} | (log_{x} < FLOORED_UNDER)"
    if model.has_stages(species):
        # Only the largest stage can take the total to the threshold.
        has_floor += f" | (log_{x} < {model.top(model.stages(species))})"
    model.add(
        f"floored_{x} = {has_floor}",
        f"step_rate_{x} = where(floored_{x}, {floored_rate}, {watched_rate})",
    )


def write_largest_step_rate(model: Inputs) -> None:
    rates = [
        across("larger", model.layout.sizes[index], f"step_rate_{model.names[index]}")
        for index in model.moving
    ]
    model.add(f"step_rate = {nested('larger', rates or ['zero'])}")


def write_size_without_events(model: Inputs) -> None:
    """Sets h and its root. Most steps are of dt, and skip the division and the root."""
    allowed = "where(step_rate > rate_of_dt, tolerance / step_rate, dt)"
    model.add(
        "h, root_h = dt, root_dt",
        "if some((step_rate > rate_of_dt) | (left < dt)):",
        "    waiting = waiting + (not some(left > 0.0))",
        f"    h = smaller({allowed}, left)",
        "    root_h = sqrt(h)",
        "    idle = idle + where(left > 0.0, 0.0, 1.0)",
    )


def write_size_before_events(model: Inputs) -> None:
    """Sets h, which the next event may then cut."""
    shortened = "smaller(tolerance / step_rate, left)"
    model.add(
        "h = left" if model.is_exact else "h = smaller(dt, left)",
        "if some(step_rate > rate_of_dt):",
        f"    h = where(step_rate > rate_of_dt, {shortened}, h)",
    )


def write_predictor(model: Inputs) -> None:
    """Euler's step, and each variable's integral over time. An `area` is twice that
    integral, and is halved when it is stored."""
    # By the trapezoid rule, a value counts for half the step on either side of it.
    model.add("left = left - h", "weight = last_h + h", "last_h = h")
    for index, x in enumerate(model.names):
        if index in model.resting:
            model.add(f"area_{x} = fma({x}, h + h, area_{x})")
            continue
        coordinate = model.coordinate(index)
        drift = f"log_drift_{x}" if index in model.owner else f"drift_{x}"
        drifted = f"fma({drift}, h, {coordinate})"
        model.add(
            f"area_{x} = fma({x}, weight, area_{x})",
            f"new_{coordinate} = fma(shock_{x}, root_h, {drifted})",
        )
        if index in model.can_reach_zero:
            _write_coarse_step(model, index)
    for index in model.stepped_in_logs:
        model.add(f"new_{model.names[index]} = {model.abundance(index, 'new_')}")
    model.write_seasons()
    model.write_lags("new_")


def _write_coarse_step(model: Inputs, index: int) -> None:
    """Where the floor has made the step too long for the log, the step is taken on the
    abundance."""
    x = model.names[index]
    is_floored = f"(unfloored_rate_{x} > step_rate_{x})"
    is_too_long = f"(unfloored_rate_{x} * h > tolerance)"
    landing = f"lognormal_step(mean, raw_variance_{x} * h, raw_shock_{x} * root_h)"
    if model.lift(index):
        landing += f" - {model.lift(index)}"
    model.add(
        f"coarse_{x} = {is_floored} & {is_too_long}",
        f"if some(coarse_{x}):",
        f"    mean = fma(raw_drift_{x}, h, {x})",
        f"    landing = {landing}",
        f"    new_log_{x} = where(coarse_{x}, landing, new_log_{x})",
    )


def write_corrector(model: Inputs) -> None:
    """Heun's correction, which ends the step."""
    printer = model.printer("new_")
    weights = {index: _weight_of_end(model, index, printer) for index in model.moving}
    for index in model.moving:
        x = model.names[index]
        change = _change_of_drift(model, index, printer)
        model.add(f"corrector_{x} = {change} * ({weights[index]} * h)")
        if index in model.owner:
            _correct_population(model, index)
        else:
            model.add(f"{x} = new_{x} + corrector_{x}")


def _weight_of_end(model: Inputs, index: int, printer: Printer) -> str:
    """The share of the step for which the drift at its end counts: a half, or what is
    left after a switch was crossed without noise.

    Noise spreads the crossings over the step, so that a half is right on average.
    Without noise they can all fall in the same part, as after each dose of a drug.
    """
    weight = "0.5"
    for number, gap in enumerate(model.gaps):
        if gap not in model.gaps_in(model.drift[index]):
            continue
        shaken = (i for i in model.moving if gap.has(model.system.variables[i]))
        shocks = squares(f"shock_{model.names[i]}" for i in shaken)
        code = f"past_a_switch(gap{number}, {printer(gap)}, {shocks}, {weight})"
        weight = model.source.named(code, "share")
    return weight


def _change_of_drift(model: Inputs, index: int, printer: Printer) -> str:
    """The drift at the predicted end of the step, less the drift at its start."""
    x = model.names[index]
    at_end = printer(model.drift[index])
    if index in model.can_reach_zero:
        change = f"{at_end} / new_{x} - drift_{x}"
        return f"where(present_{x} & ~coarse_{x}, {change}, 0.0)"
    if index in model.masked:
        return f"where(new_log_{x} > ABSENT, {at_end} - drift_{x}, 0.0)"
    return f"({at_end} - drift_{x})"


def _correct_population(model: Inputs, index: int) -> None:
    x = model.names[index]
    if index in model.can_reach_zero or model.has_stages(model.owner[index]):
        model.add(f"corrector_{x} = of_an_inflow(corrector_{x})")
    model.add(
        f"old_log_{x} = log_{x}",
        f"log_{x} = new_log_{x} + corrector_{x}",
        f"{x} = new_{x} * slight_exp(corrector_{x})",
    )
    if index in model.can_reach_zero:
        is_empty = f"{model.lifted_log(index)} < EMPTY"
        model.assign(x, "0.0", only_where=is_empty)
        model.assign(f"log_{x}", "ABSENT", only_where=is_empty)


def write_large_corrections(model: Inputs) -> None:
    """`slight_exp` is a short series. Where a correction is too large for that, the
    abundance is worked out again from its log."""
    for index in model.stepped_in_logs:
        x = model.names[index]
        model.add(f"large = abs(corrector_{x}) > SLIGHT")
        with model.source.block("if some(large):"):
            model.assign(x, model.abundance(index), only_where="large")
