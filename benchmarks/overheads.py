"""What a sweep costs beside its paths, part by part, from the call to the result."""

import statistics
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import numpy as np

import ecosweep
from benchmarks.measure import interleaved, pin_to_one_core, table, timed
from benchmarks.problems import PROBLEMS
from ecosweep.pipeline.planning.products import Product
from ecosweep.plan.design import Batch
from ecosweep.plan.load import sweep_of

_PARTS = {
    "probes": "Probes",
    "step_check": "Step check",
    "theory": "Theory",
    "boundaries": "Boundaries",
    "exact": "Exact values",
    "summary": "Claims and summary",
}
_REPEATS = 7
_SEASONAL_LOGISTIC = {
    "state": {"x": 1},
    "parameters": {"r": 1, "s": 1},
    "equations": {"x": "x*(r*(1 + sin(t)) - x)*dt + s*x*dW"},
}


def _seconds_by_product(run: Callable[[], Any]) -> Counter[str]:
    seconds: Counter[str] = Counter()
    function_of = Product.function

    def with_a_clock(product: Product) -> Callable[[Any], Any]:
        def compute(context: Any) -> Any:
            taken, result = timed(partial(function_of(product), context))
            seconds[product.name] += taken
            return result

        return compute

    with mock.patch.object(Product, "function", with_a_clock):
        run()
    return seconds


def row(name: str, model: Any, grid: dict[str, Any], replicates: int) -> list[str]:
    whole = partial(ecosweep.sweep, model, grid, replicates=replicates, cores=1)
    sweep = sweep_of(model, grid)
    batch = Batch(np.arange(len(sweep.design)), range(replicates), sweep.spec.horizon)
    runs = {
        "whole": partial(_seconds_by_product, whole),
        "paths": partial(sweep.simulate, batch),
    }
    interleaved(runs, 1)
    found = interleaved(runs, _REPEATS)
    paths = [seconds for seconds, _ in found["paths"]]

    def over_the_paths(seconds: list[float]) -> str:
        return f"{statistics.median(np.divide(seconds, paths)):.2f}"

    return [
        name,
        f"{statistics.median(paths):.2f}",
        over_the_paths([seconds for seconds, _ in found["whole"]]),
        *(over_the_paths([own[part] for _, own in found["whole"]]) for part in _PARTS),
    ]


def rows() -> Iterator[list[str]]:
    small = dict.fromkeys(("rho1", "rho2"), np.linspace(0, 1.5, 6))
    yield row("lv_three_noise, 6 × 6 cells of 128", "lv_three_noise", small, 128)
    for name, problem in PROBLEMS.items():
        yield row(name, problem.model, problem.grid, problem.replicates)
    grid = {"r": np.linspace(0, 1, 5), "s": np.linspace(0.1, 1.6, 5)}
    yield row("seasonal logistic, 5 × 5 cells of 256", _SEASONAL_LOGISTIC, grid, 256)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    pin_to_one_core()
    table(
        f"A sweep and its parts, over the time of its paths: median of {_REPEATS}",
        ["Work", "Paths, s", "The whole", *_PARTS.values()],
        rows(),
    )
