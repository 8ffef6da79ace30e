"""Gives a peer every core: one pinned process for each, with its share of the work,
compiled once."""

import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from multiprocessing import get_context

import numpy as np

from benchmarks.measure import pin_to_one_core
from benchmarks.problems import Problem
from benchmarks.solvers import Run

_built: dict[str, Run] = {}


def _run(
    name: str, build: Callable[[Problem], Run], problem: Problem
) -> tuple[float, np.ndarray]:
    if name not in _built:
        _built[name] = build(problem)
    return _built[name]()


def _shares(problem: Problem, count: int) -> list[Problem]:
    """Cells are dealt out where there are enough, which keeps the vectors of replicates
    long."""
    axis, values = next(iter(problem.grid.items()))
    if len(values) % count:
        return [replace(problem, replicates=-(-problem.replicates // count))] * count
    return [
        replace(problem, grid=problem.grid | {axis: values[first::count]})
        for first in range(count)
    ]


class Workers(ExitStack):
    def __init__(self) -> None:
        super().__init__()
        self.pools = [
            self.enter_context(
                ProcessPoolExecutor(1, get_context("spawn"), pin_to_one_core, (index,))
            )
            for index in range(os.cpu_count() or 1)
        ]

    def spread(
        self, name: str, build: Callable[[Problem], Run], problem: Problem
    ) -> Run:
        def run() -> tuple[float, np.ndarray]:
            shares = zip(self.pools, _shares(problem, len(self.pools)), strict=True)
            done = [
                future.result()
                for future in [
                    pool.submit(_run, name, build, share) for pool, share in shares
                ]
            ]
            return sum(steps for steps, _ in done), np.concatenate(
                [means for _, means in done]
            )

        return run
