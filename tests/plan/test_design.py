"""Cells need not lie on a grid, nor have equally many replicates."""

import threading
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from helpers import SMALL, model, quietly

from ecosweep.analysis.probes import measure
from ecosweep.analysis.reduce import reduce_chunks
from ecosweep.pipeline.jobs.in_memory import run_in_memory
from ecosweep.plan.chunks import chunks_of
from ecosweep.plan.cost import cost_of
from ecosweep.plan.design import Batch, Design
from ecosweep.plan.load import sweep_of
from ecosweep.plan.resolve import resolve

COMPARED = [
    "extinction_probability",
    "mean",
    "final_sd",
    "invasion_rate",
    "simulated",
    "theory",
]


def with_design(design):
    plain = sweep_of(**SMALL | {"grid": None})
    return resolve(plain.name, plain.spec, plain.model, plain.place, design)


def test_cells_are_known_by_name():
    design = Design(
        {"r": np.array([1.0, 2.0, 3.0])},
        {"a": np.array([5.0, 6.0]), "b": np.array([7.0, 8.0])},
    )
    assert (design.dimensions, design.shape, len(design)) == (["case", "r"], (2, 3), 6)
    assert design.cell(4) == {"a": 6, "b": 8, "r": 2}


def test_a_table_of_cases_gives_what_the_same_cells_of_a_grid_do():
    cases = {"sigma1": np.array([1.0, 0.1, 0.5]), "sigma2": np.array([0.1, 0.7, 0.7])}
    table = run_in_memory(with_design(Design(cases=cases)), cores=1)
    picked = quietly(**SMALL).sel(
        {name: xr.DataArray(values, dims="case") for name, values in cases.items()}
    )
    assert np.isfinite(table["mean"]).all() and np.isfinite(table["final_sd"]).all()
    for name in COMPARED:
        np.testing.assert_array_equal(table[name], picked[name])


def test_each_cell_may_have_its_own_replicates():
    sweep = sweep_of(**SMALL)
    mixed = run_in_memory(
        replace(sweep, replicates=np.array([96, 40, 96, 200, 40, 96])), cores=1
    )
    assert np.isfinite(mixed["mean"]).all() and np.isfinite(mixed["final_sd"]).all()
    for count in (40, 96, 200):
        alike, whole = (
            mixed["replicates"].values == count,
            quietly(**SMALL | {"replicates": count}),
        )
        assert alike.any()
        for name in COMPARED:
            np.testing.assert_array_equal(
                mixed[name].values[alike], whole[name].values[alike]
            )


@pytest.mark.parametrize("chunks", [(1, 1), (1, 2)])
def test_chunking_does_not_change_the_statistics(chunks):
    sweep = sweep_of(**SMALL)
    measured, threads = measure(sweep), set()

    def read(chunk):
        threads.add(threading.get_ident())
        return sweep.simulate(Batch(np.array(chunk.cells), range(96), 60))

    whole, pieces = (
        reduce_chunks(
            sweep,
            measured,
            list(chunks_of((3, 2), sizes)),
            read,
            np.array([60.0]),
            count,
        ).statistics.columns()
        for sizes, count in [((3, 2), 1), (chunks, 2)]
    )
    # dask's pool, and not a loop.
    assert threads - {threading.get_ident()}
    assert all(
        pieces[name].tobytes() == values.tobytes()
        for name, values in whole.items()
        if values is not None
    )


def test_an_inflow_does_not_inflate_the_estimated_cost():
    """S never gets rare, so its steps are those of `dt`."""
    fed = model({"S": 1}, {"S": "(1 - S)*dt + 0.1*S*dW"})
    breeding = model({"S": 1}, {"S": "S*(1 - S)*dt + 0.1*S*dW"})
    fed, breeding = (cost_of(sweep_of(each)).simulation for each in (fed, breeding))
    assert fed / breeding == pytest.approx(1, abs=0.5)
