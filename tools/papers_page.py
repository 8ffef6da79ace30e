"""The generated parts of docs/papers.md."""

import csv
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import ecosweep
from ecosweep.analysis.conditions import Quantities
from ecosweep.common.errors import Place
from ecosweep.model.spec.claims import read_claim
from ecosweep.model.spec.schema import ClaimSpec
from ecosweep.outputs.sheet import community
from ecosweep.outputs.verdicts import (
    CONSERVATIVE,
    CONTRADICTED,
    HOLDS,
    NEVER_APPLIES,
    SHARP,
    UNTESTED,
)
from ecosweep.plan.load import load_sweeps
from ecosweep.plan.sweep import Sweep
from ecosweep.reading.document import read_document
from ecosweep.theory.simulation.ergodic import Effort
from ecosweep.theory.table import tabulate

ROOT = Path(__file__).parents[1]
PAPERS = ROOT / "config" / "papers.yaml"
_LONGEST = 420
"""Letters of a formula that fits the page."""
_OF_SURVIVAL = ("persists", "extinct", "stationary")


def _value(sweep: Sweep, formula: str) -> float:
    names = {
        name: text
        for claim in sweep.model.spec.claims
        for name, text in claim.where.items()
    }
    spec = ClaimSpec(
        source="", where=names | {"printed_number": formula}, untested="a number"
    )
    claim = read_claim(spec, Place(), sweep.model.spec, sweep.scenario)
    theory = (
        tabulate(sweep.system, sweep.points, Effort())
        if "invasion" in formula
        else None
    )
    return float(
        Quantities(claim, sweep.points, theory, Effort()).value(
            claim.names["printed_number"]
        )[0][0]
    )


def printed_numbers() -> Iterator[list[str]]:
    sweeps = {sweep.name: sweep for sweep in load_sweeps(PAPERS).sweeps}
    for paper, entries in read_document(ROOT / "tools" / "printed_numbers.yaml")[
        0
    ].items():
        yield [f"**{paper}**", "", "", "", ""]
        for where, name, printed, formula, *remark in entries:
            value = _value(sweeps[name], formula)
            last_digit = (
                10.0 ** -len(printed.partition(".")[2]) if "." in printed else 1e-9
            )
            agrees = abs(value - Fraction(printed)) <= min(last_digit, 1e-3)
            yield [
                where,
                printed,
                f"{value:.4f}",
                "yes" if agrees else "**no**",
                *(remark or [""]),
            ]


def theorems(results: Path) -> Iterator[list[str]]:
    """Each theorem's gravest status over the sweeps. Sharpness is judged on maps, not
    on single cells."""
    found: dict[tuple[str, str], set[str]] = defaultdict(set)
    for name, sweep in read_document(PAPERS)[0]["sweeps"].items():
        with (results / name / "claims.csv").open(encoding="utf-8") as stream:
            for row in csv.DictReader(stream):
                single = row["cells"] == "1" and row["status"] in (SHARP, CONSERVATIVE)
                found[sweep["model"], row["claim"]].add(
                    HOLDS if single else row["status"]
                )
    order = [CONTRADICTED, CONSERVATIVE, SHARP, HOLDS, UNTESTED, NEVER_APPLIES]
    for (model, claim), statuses in found.items():
        status = min(statuses, key=order.index)
        yield [
            f"`{model}`",
            claim,
            f"**{status}**" if status == CONTRADICTED else status,
        ]


def thresholds() -> str:
    """For each of the papers' models, our formulas and then their conditions on
    survival."""
    names = dict.fromkeys(
        sweep["model"] for sweep in read_document(PAPERS)[0]["sweeps"].values()
    )
    return "\n\n".join(map(_thresholds_of, names))


def _thresholds_of(name: str) -> str:
    sheet, model = ecosweep.formulas(name).sheet, ecosweep.load_model(name)
    lines = [f"### `{name}`", ""]
    for rate in sheet.rates:
        ours = (
            f"$`{rate.symbol.latex}`$ is the rate of {rate.invader} against "
            f"{community(rate.residents)}"
        )
        if rate.formula is None:
            lines.append(f"- {ours}. It has no formula.")
        elif len(rate.formula.text) > _LONGEST:
            lines.append(
                f"- {ours}. `ecosweep theory {name} --formulas` gives its long formula."
            )
        else:
            lines.append(f"- {ours}: $`{rate.formula.latex}`$.")
    for each in sheet.classification:
        if each.condition or "not classified" in each.words:
            condition = f" $`{each.condition.latex}`$" if each.condition else ""
            lines.append(f"- The {each.species} {each.words}{condition}.")
    if sheet.assumptions:
        lines.append(
            "- These take "
            f"{', '.join(f'$`{each.latex}`$' for each in sheet.assumptions)}."
        )
    lines += ["", "| Theirs | If | Then |", "| --- | --- | --- |"]
    for claim in model.spec.claims:
        then = [
            f"{who}: {what}"
            for who, said in claim.then.items()
            for what in said
            if what.startswith(_OF_SURVIVAL)
        ]
        if claim.when and then:
            same = ", the same as ours" if claim.source in sheet.sharp_claims else ""
            when = "; ".join(f"`{each}`" for each in claim.when)
            lines.append(f"| {claim.source}{same} | {when} | {'; '.join(then)} |")
    return "\n".join(lines)
