"""Theory and the probes against the simulation, on whole maps; and theory on models of
32 variables."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

import ecosweep
from benchmarks.measure import pin_to_one_core, table, timed
from ecosweep.analysis.probes import measure
from ecosweep.plan.design import Batch
from ecosweep.plan.load import load_sweeps
from ecosweep.theory.boundaries import boundaries
from ecosweep.theory.formulas.sheets import sheet_of
from ecosweep.theory.table import effort_for, tabulate

CONFIG = Path(__file__).parents[1] / "config"
MAPS = {
    "config.yaml": ["lv_three_noise", "holling2"],
    "papers.yaml": ["crowley_martin", "stage_structured", "lv_centred_g2"],
    "examples.yaml": ["seir", "two_patches"],
}
SAMPLE = 16


def maps() -> Iterator[list[str]]:
    for sweep in (
        sweep
        for file, names in MAPS.items()
        for sweep in load_sweeps(CONFIG / file, names).sweeps
    ):
        cells, scale = np.arange(len(sweep.design)), sweep.spec.replicates / SAMPLE
        effort = effort_for(len(cells))
        table_of = partial(tabulate, sweep.system, sweep.points, effort)
        # The first calls compile.
        curves = partial(
            boundaries,
            sweep.scenario.family,
            sweep.design.axes,
            table_of().deciders,
            effort,
        )
        sweep.simulate(Batch(cells, range(1), 0.01))
        seconds = timed(table_of)[0] + timed(curves)[0]
        sample, records = timed(
            partial(sweep.simulate, Batch(cells, range(SAMPLE), sweep.spec.horizon))
        )
        probes = measure(sweep).steps.sum() / (
            scale * records["steps"].sum(dtype=float)
        )
        simulation = scale * sample
        given = sweep.spec.parameters
        formulas, _ = timed(
            partial(sheet_of, sweep.scenario, sweep.design.values, given, sweep.claims)
        )
        yield [
            sweep.name,
            f"{seconds:.1f}",
            f"{simulation:.0f}",
            f"{seconds / simulation:.2f}",
            f"{probes:.2f}",
            f"{formulas / simulation:.3f}",
        ]


def large_models() -> Iterator[list[str]]:
    names = [f"n{number}" for number in range(32)]
    crowd = " + ".join(names[1:])
    competitors = {
        x: f"{x}*(1 - {x} - 0.01*({crowd}))*dt + 0.1*{x}*dW{x}" for x in names
    }
    stages = {
        "n0": f"(1 - n0 - 0.1*n0*({crowd}))*dt",
        "n1": f"(0.1*n0*({crowd}) - n1)*dt + 0.3*n1*dW",
    }
    stages |= {
        late: f"({early} - {late})*dt + 0.3*{late}*dW"
        for early, late in pairwise(names[1:])
    }
    strains = {"n0": f"(1 - n0 - 2*n0*({crowd}))*dt + 0.1*n0*dW"}
    strains |= {
        x: f"{x}*(2*n0 - {1 + number / 100})*dt + 0.1*{x}*dW{x}"
        for number, x in enumerate(names)
        if number
    }
    for name, equations in {
        "competitors": competitors,
        "stages of infection": stages,
        "strains": strains,
    }.items():
        seconds, found = timed(
            partial(
                ecosweep.predict,
                {"state": dict.fromkeys(names, 1), "equations": equations},
            )
        )
        yield [name, f"{seconds:.1f}", found.verdicts["n1"]]


pin_to_one_core()
title = (
    "Seconds on one core: theory with its boundaries, and simulation (scaled from "
    f"{SAMPLE} replicates)"
)
table(
    title,
    [
        "Map",
        "Theory",
        "Simulation",
        "Ratio",
        "Probes' steps ÷ the map's",
        "Formulas ÷ simulation",
    ],
    maps(),
)
table("Theory on 32 variables", ["Model", "Seconds", "Verdict"], large_models())
