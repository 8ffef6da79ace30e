"""`ecosweep theory`"""

import math
import sys
import warnings
from argparse import Namespace
from collections import Counter
from itertools import groupby

from ecosweep import api
from ecosweep.cli import printable
from ecosweep.cli.words import abridged, say, table
from ecosweep.common.errors import EcosweepWarning, Place
from ecosweep.common.faults import attempted, warn
from ecosweep.model.spec.display import formula_in_print, name_in_latex
from ecosweep.model.spec.load import Model, as_model
from ecosweep.outputs.sheet import community
from ecosweep.outputs.verdicts import BASES
from ecosweep.reading.expressions import parse_number
from ecosweep.theory.critical import CriticalValue
from ecosweep.theory.prediction import Prediction, Rate

_OTHER_RANGE = "Try another range with --between LOW HIGH."


def theory(options: Namespace) -> None:
    values: dict[str, str] = {}
    for text in options.values:
        name, equals, value = text.partition("=")
        if not equals or name in values:
            cause = "this name is repeated." if equals else "expected NAME=VALUE."
            raise Place(text).error(cause, "write each once, as in sigma1=0.5.")
        values[name] = value
    if options.between and not options.critical:
        raise Place("--between").error(
            "there is nothing to search for.", "add --critical NAME."
        )
    searched = {options.critical: "1"} if options.critical else {}
    model = as_model(options.model, searched | values)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EcosweepWarning)
        _answer(model, values, options)
    for warning in dict.fromkeys(
        str(each.message) for each in caught if each.category is EcosweepWarning
    ):
        print(printable(f"Warning: {warning}"), file=sys.stderr)


def _answer(model: Model, values: dict[str, str], options: Namespace) -> None:
    if options.critical:
        _critical(model, values, options)
    elif options.latex:
        say(*api.formulas(model, values).latex().splitlines())
    else:
        say(model.title, *_prediction(api.predict(model, values)))
    if options.formulas and not options.latex:
        lines = attempted(
            "the formulas", lambda: str(api.formulas(model, values)), str, warn
        )
        say("", "Formulas", *(f"  {line}".rstrip() for line in lines.splitlines()))


def _critical(model: Model, values: dict[str, str], options: Namespace) -> None:
    name = options.critical
    ends = [parse_number(text, Place("--between")) for text in options.between or ()]
    found = api.critical_values(
        model, name, values, between=(ends[0], ends[1]) if ends else None
    )
    for each in found:
        say(f"{name} = {each.value:.7g} ± {each.error:.1g}: above it, {_change(each)}")
        if each.formula is not None and options.latex:
            say(f"  {name_in_latex(name)} = {formula_in_print(each.formula).latex}")
        elif each.formula is not None and options.formulas:
            say(f"  that is, {formula_in_print(each.formula).text}")
    if not found:
        say(f"No critical value of {name} was found.", _OTHER_RANGE)


def _change(critical: CriticalValue) -> str:
    if not critical.species:
        return (
            f"the equilibrium {'loses' if critical.rising else 'gains'} mean-square "
            "stability"
        )
    sign = "positive" if critical.rising else "negative"
    return (
        f"the rate of {critical.species} against {community(critical.residents)} "
        f"turns {sign}"
    )


def _row(rate: Rate) -> tuple[str, ...]:
    value = (
        f"{rate.value:+.7f}" if 1e-3 < abs(rate.value) < 1e4 else f"{rate.value:+.6g}"
    )
    numbers = (
        ("unknown", "") if math.isnan(rate.value) else (value, f"{rate.error:.1g}")
    )
    return (
        community(rate.residents),
        rate.species,
        *numbers,
        "; ".join(filter(None, [rate.method, rate.reason])),
    )


def _of_members(found: Prediction) -> list[str]:
    """A line for each species, since the communities were not visited."""
    counts = Counter(found.verdicts.values())

    def said(name: str) -> tuple[str, ...]:
        rate, error = found.invasion_rates[name], found.invasion_errors[name]
        numbers = ("", "") if math.isnan(rate) else (f"{rate:+.6g}", f"{error:.1g}")
        return found.verdicts[name], found.basis[name], *numbers

    rows = [
        (abridged(list(names), most=3), *same)
        for same, names in groupby(found.verdicts, said)
    ]
    bases = [(basis, BASES[basis]) for basis in BASES if basis in found.basis.values()]
    return [
        "",
        *table([("species", "verdict", "basis", "rate when rare", "error"), *rows]),
        "",
        "In all: "
        + ", ".join(f"{count:,} {verdict}" for verdict, count in counts.items()),
        *(f"  {reason}" for reason in dict.fromkeys(found.reasons.values())),
        *(["", "Basis", *table(bases)] if bases else []),
    ]


def _prediction(found: Prediction) -> list[str]:
    if found.is_kept_whole:
        return _of_members(found)
    communities = (
        community(each) + " (attracts)" * (each in found.attracting)
        for each in found.communities
    )
    lines = [
        "",
        "Invasion rates",
        *table(
            [
                ("residents", "invader", "rate", "error", "method"),
                *map(_row, found.rates),
            ]
        ),
    ]
    # Stages or sexes that grow only together have a rate that no single one shows.
    listed = {(each.species, each.value) for each in found.rates}
    lines += [
        f"  With what it needs, {name} grows at {value:+.6g} when rare."
        for name, value in found.invasion_rates.items()
        if math.isfinite(value) and (name, value) not in listed
    ]
    lines += [
        f"  One newcomer of {name} establishes with probability {chance:.5g}."
        for name, chance in found.establishment_probability.items()
    ]
    lines += ["", "Communities: " + "; ".join(communities)]
    if found.equilibrium and (exponent := found.mean_square_exponent) is not None:
        where = ", ".join(
            f"{name} = {value:.6g}" for name, value in found.equilibrium.items()
        )
        stability = "stable" if exponent < 0 else "not stable"
        lines.append(
            f"All noise vanishes at {where}, which is {stability} in mean square "
            f"(exponent {exponent:+.6g})."
        )
    verdicts = [
        (name, verdict, found.reasons.get(name, ""))
        for name, verdict in found.verdicts.items()
    ]
    lines += ["", "Verdicts", *table(verdicts)]
    if bases := [
        (name, basis, BASES[basis]) for name, basis in found.basis.items() if basis
    ]:
        lines += ["", "Basis", *table(bases)]
    return lines
