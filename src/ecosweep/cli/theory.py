"""`ecosweep theory`"""

import math
import sys
import warnings
from argparse import Namespace
from collections import Counter
from collections.abc import Sequence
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


def _values(texts: list[str]) -> dict[str, str]:
    values = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals or name in values:
            cause = "this name is repeated." if equals else "expected NAME=VALUE."
            raise Place(text).error(cause, "write each once, as in sigma1=0.5.")
        values[name] = value
    return values


def theory(options: Namespace) -> None:
    values = _values(options.values)
    if options.between and not options.critical:
        raise Place("--between").error(
            "there is nothing to search for.", "add --critical NAME."
        )
    searched = {options.critical: "1"} if options.critical else {}
    model = as_model(options.model, searched | values)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", EcosweepWarning)
        _answer(model, values, options)
    # Each warning comes once, and after the answer.
    ours = (str(each.message) for each in caught if each.category is EcosweepWarning)
    for warning in dict.fromkeys(ours):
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
    between = None
    if options.between:
        low, high = (parse_number(text, Place("--between")) for text in options.between)
        between = low, high
    found = api.critical_values(model, name, values, between=between)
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
        change = "loses" if critical.rising else "gains"
        return f"the equilibrium {change} mean-square stability"
    sign = "positive" if critical.rising else "negative"
    residents = community(critical.residents)
    return f"the rate of {critical.species} against {residents} turns {sign}"


def _row(rate: Rate) -> tuple[str, ...]:
    error = f"{rate.error:.1g}"
    if math.isnan(rate.value):
        value, error = "unknown", ""
    elif 1e-3 < abs(rate.value) < 1e4:
        # Rates of an ordinary size have the same decimals, and so are easy to compare.
        value = f"{rate.value:+.7f}"
    else:
        value = f"{rate.value:+.6g}"
    method = "; ".join(filter(None, [rate.method, rate.reason]))
    return community(rate.residents), rate.species, value, error, method


def _section(heading: str, rows: Sequence[Sequence[str]]) -> list[str]:
    return ["", heading, *table(rows)]


def _of_members(found: Prediction) -> list[str]:
    """For a large model, whose communities were not visited. Neighbouring species with
    the same findings share a line."""

    def findings(name: str) -> tuple[str, ...]:
        rate, error = found.invasion_rates[name], found.invasion_errors[name]
        numbers = ("", "") if math.isnan(rate) else (f"{rate:+.6g}", f"{error:.1g}")
        return found.verdicts[name], found.basis[name], *numbers

    rows: list[tuple[str, ...]] = [
        ("species", "verdict", "basis", "rate when rare", "error")
    ]
    for same, names in groupby(found.verdicts, findings):
        rows.append((abridged(list(names), most=3), *same))
    counts = Counter(found.verdicts.values())
    totals = ", ".join(f"{count:,} {verdict}" for verdict, count in counts.items())
    lines = ["", *table(rows), "", f"In all: {totals}"]
    lines += [f"  {reason}" for reason in dict.fromkeys(found.reasons.values())]
    bases = [(basis, BASES[basis]) for basis in BASES if basis in found.basis.values()]
    if bases:
        lines += _section("Basis", bases)
    return lines


def _prediction(found: Prediction) -> list[str]:
    if found.is_kept_whole:
        return _of_members(found)
    lines = [*_rates(found), *_communities(found)]
    verdicts = [
        (name, verdict, found.reasons.get(name, ""))
        for name, verdict in found.verdicts.items()
    ]
    lines += _section("Verdicts", verdicts)
    bases = [(name, each, BASES[each]) for name, each in found.basis.items() if each]
    if bases:
        lines += _section("Basis", bases)
    return lines


def _rates(found: Prediction) -> list[str]:
    headings = ("residents", "invader", "rate", "error", "method")
    lines = _section("Invasion rates", [headings, *map(_row, found.rates)])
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
    return lines


def _communities(found: Prediction) -> list[str]:
    names = [
        f"{community(each)} (attracts)" if each in found.attracting else community(each)
        for each in found.communities
    ]
    lines = ["", "Communities: " + "; ".join(names)]
    exponent = found.mean_square_exponent
    if found.equilibrium and exponent is not None:
        values = (f"{name} = {value:.6g}" for name, value in found.equilibrium.items())
        stability = "stable" if exponent < 0 else "not stable"
        lines.append(
            f"All noise vanishes at {', '.join(values)}, which is {stability} in mean "
            f"square (exponent {exponent:+.6g})."
        )
    return lines
