"""Counts on one core: reactions beside rebop and GillesPy2's compiled solver, and
generations with Poisson draws beside vectorised NumPy."""

import os
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import gillespy2
import numpy as np
import rebop

from benchmarks.measure import pin_to_one_core, table
from benchmarks.side_by_side import by_ecosweep, seconds_per_path

OUR_PATHS, THEIR_PATHS = 4096, 1000


@dataclass(frozen=True)
class Network:
    """Under mass action. The solvers must agree on the first variable's final mean."""

    start: dict[str, int]
    reactions: list[tuple[float, list[str], list[str]]]
    horizon: float

    @property
    def first(self) -> str:
        return next(iter(self.start))


def _ring_of_competitors() -> Network:
    """Ten species, each of which is born, dies, and is killed by the next."""
    names = [f"X{k}" for k in range(10)]
    reactions = []
    for own, other in zip(names, [*names[1:], names[0]], strict=True):
        reactions += [
            (20.0, [], [own]),
            (0.1, [own], []),
            (0.001, [own, other], [other]),
        ]
    return Network(dict.fromkeys(names, 100), reactions, 25)


# Each path has thousands of events, so that a call's own cost counts for little.
NETWORKS = {
    "births and deaths": Network(
        {"X": 1000}, [(0.1, ["X"], ["X", "X"]), (0.11, ["X"], [])], 50
    ),
    "SIR": Network(
        {"S": 4950, "I": 50, "R": 0},
        [(0.0004, ["S", "I"], ["I", "I"]), (1.0, ["I"], ["R"])],
        20,
    ),
    "30 reactions": _ring_of_competitors(),
}


def ours(network: Network) -> Callable[[], float]:
    reactions = [
        {
            f"{' + '.join(taken) or 0} -> {' + '.join(given) or 0}": "*".join(
                [str(rate), *taken]
            )
        }
        for rate, taken, given in network.reactions
    ]
    model = {"state": network.start, "reactions": reactions}
    return by_ecosweep(model, {}, OUR_PATHS, network.horizon, "final")


def by_rebop(network: Network) -> Callable[[], float]:
    process = rebop.Gillespie()
    for reaction in network.reactions:
        process.add_reaction(*reaction)

    def path(seed: int, is_sparse: bool) -> float:
        """Its own loop, without the xarray that `run` wraps around each path."""
        process.gillespie.set_init(network.start)
        _, counts = process.gillespie.run(
            network.horizon, 1, params={}, seed=seed, sparse=is_sparse, var_names=None
        )
        return float(counts[network.first][-1])

    is_sparse = len(network.start) > 3  # Which is then its faster way.
    return lambda: float(np.mean([path(k, is_sparse) for k in range(THEIR_PATHS)]))


def by_gillespy(network: Network) -> Callable[[], float]:
    model = gillespy2.Model(name="network")
    model.add_species([gillespy2.Species(*each) for each in network.start.items()])
    for k, (rate, taken, given) in enumerate(network.reactions):
        model.add_parameter(gillespy2.Parameter(f"k{k}", rate))
        model.add_reaction(
            gillespy2.Reaction(f"r{k}", Counter(taken), Counter(given), rate=f"k{k}")
        )
    model.timespan(np.array([0, network.horizon]))
    # It builds its solver with the scons of this environment.
    os.environ["PATH"] += f"{os.pathsep}{Path(sys.executable).parent}"
    solver = gillespy2.SSACSolver(model)

    def run() -> float:
        paths = solver.run(number_of_trajectories=THEIR_PATHS, seed=1)
        return float(np.mean([path[network.first][-1] for path in paths]))

    return run


def beside_gillespie() -> Iterator[list[str]]:
    for name, network in NETWORKS.items():
        runs = {
            "ecosweep": ours(network),
            "rebop": by_rebop(network),
            "GillesPy2": by_gillespy(network),
        }
        paths = dict.fromkeys(runs, THEIR_PATHS) | {"ecosweep": OUR_PATHS}
        own, *others = seconds_per_path(runs, paths).values()
        times = (f"{1e6 * each:,.0f}" for each in (own, *others))
        yield [name, *times, f"{min(others) / own:.1f}"]


def beside_numpy() -> Iterator[list[str]]:
    """Ricker's map, with means under and over the switch between methods."""
    generations = 500
    for size in (20, 100, 10_000):
        grid = {"K": [size], "N": [size]}
        by_us = by_ecosweep("ricker_poisson", grid, OUR_PATHS, generations, "final")

        def by_numpy(size: int = size) -> float:
            random, counts = np.random.default_rng(1), np.full(OUR_PATHS, size)
            for _ in range(generations):
                counts = random.poisson(counts * np.exp(0.5 * (1 - counts / size)))
            return float(counts.mean())

        runs = {"ecosweep": by_us, "NumPy": by_numpy}
        steps = dict.fromkeys(runs, OUR_PATHS * generations)
        own, theirs = seconds_per_path(runs, steps).values()
        yield [
            f"{size:,}",
            f"{1e9 * own:.1f}",
            f"{1e9 * theirs:.1f}",
            f"{theirs / own:.1f}",
        ]


if __name__ == "__main__":
    pin_to_one_core()
    table(
        "Reactions: µs a path",
        ["Model", "ecosweep", "rebop", "GillesPy2, C++", "The faster peer ÷ ecosweep"],
        beside_gillespie(),
    )
    table(
        "Poisson generations: ns a generation",
        ["K", "ecosweep", "NumPy", "Ratio"],
        beside_numpy(),
    )
