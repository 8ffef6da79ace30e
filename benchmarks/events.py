"""Models with events, on one core: beside a scalar numba loop of the same scheme."""

import math
from collections.abc import Iterator
from typing import Any

import numba
import numpy as np

from benchmarks.measure import pin_to_one_core, table
from benchmarks.side_by_side import by_ecosweep, seconds_per_path

fast = numba.njit(fastmath=True, error_model="numpy")
LOG_THRESHOLD, DT, TOLERANCE, CELLS = math.log(1e-8), 0.02, 0.05, 32


@fast
def escape(before: float, after: float, spread: float) -> float:
    product = (before - LOG_THRESHOLD) * (after - LOG_THRESHOLD)
    return (
        1.0
        if product > 18 * spread
        else 0.0
        if after <= LOG_THRESHOLD
        else 1 - math.exp(-2 * product / spread)
    )


def two_species(growth: Any, noises: tuple[float, float], wait: Any, event: Any) -> Any:
    """`wait` gives the time to the next event, and `event` the new logs and regime."""
    growth, wait, event, (s, u) = fast(growth), fast(wait), fast(event), noises

    @fast
    def path(random: Any, p: float, horizon: float) -> float:
        a = b = t = area = 0.0
        x = y = clear = other_clear = 1.0
        regime = 0
        due = wait(random, p, regime)
        while t < horizon:
            f, g = growth(x, y, p, regime)
            fastest = max(abs(f - s * s / 2) + s * s, abs(g - u * u / 2) + u * u)
            h = min(
                TOLERANCE / fastest if fastest * DT > TOLERANCE else DT,
                horizon - t,
                due,
            )
            a1, b1 = a + (f - s * s / 2) * h, b + (g - u * u / 2) * h
            if s > 0:
                a1 += s * math.sqrt(h) * random.standard_normal()
                b1 += u * math.sqrt(h) * random.standard_normal()
            f1, g1 = growth(math.exp(a1), math.exp(b1), p, regime)
            a1, b1 = a1 + (f1 - f) * h / 2, b1 + (g1 - g) * h / 2
            clear *= escape(a, a1, s * s * h) if clear > 0 else 0.0
            other_clear *= escape(b, b1, u * u * h) if other_clear > 0 else 0.0
            x1, y, a, b, t, due = math.exp(a1), math.exp(b1), a1, b1, t + h, due - h
            area, x = area + (x + x1) * h / 2 * (t > horizon / 2), x1
            if due <= 0:
                a, b, regime = event(a, b, p, regime)
                x, y, due = math.exp(a), math.exp(b), wait(random, p, regime)
        return 2 * area / horizon + 1e-300 * (clear + other_clear)

    return path


@fast
def blowflies(random: Any, s: float, horizon: float) -> float:
    """Its steps are never cut, which only favours it."""
    past, level, x, area, clear, lagged = np.zeros(101), 0.0, 1.0, 0.0, 1.0, 1.0
    for step in range(round(horizon / DT)):
        f = 0.9 * lagged * math.exp(-lagged) / x - 0.6
        after = (
            level + (f - s * s / 2) * DT + s * math.sqrt(DT) * random.standard_normal()
        )
        lagged = math.exp(past[(step + 2) % 101])
        after += (0.9 * lagged * math.exp(-lagged) / math.exp(after) - 0.6 - f) * DT / 2
        clear *= escape(level, after, s * s * DT) if clear > 0 else 0.0
        x1 = math.exp(after)
        area += (x + x1) * DT / 2 * (step * DT >= horizon / 2)
        level, x, past[(step + 1) % 101] = after, x1, after
    return 2 * area / horizon + 1e-300 * clear


@fast
def lottery(random: Any, advantage: float, horizon: float) -> float:
    a = b = math.log(0.5)
    area, lowest = 0.0, 0.0
    for t in range(int(horizon)):
        x, y = math.exp(a), math.exp(b)
        area += x * (t >= horizon / 2)
        first, second = (
            math.exp(0.6 * random.standard_normal()),
            math.exp(advantage + 0.6 * random.standard_normal()),
        )
        share = 0.2 / (first * x + second * y)
        a, b = a + math.log(0.8 + first * share), b + math.log(0.8 + second * share)
        lowest = min(lowest, a, b)
    return 2 * area / horizon + 1e-300 * lowest


SCALAR = {
    "levy_predation": (
        "a1",
        (0.8, 1.2),
        two_species(
            lambda x, y, p, _: (p + 0.5 - 0.5 * x - 0.6 * y, -0.5 + 0.4 * x - 0.1 * y),
            (0.3, 0.2),
            lambda random, p, _: random.standard_exponential(),
            lambda a, b, p, _: (a + math.log(0.5), b + math.log(1.3), 0),
        ),
    ),
    "switched_competition": (
        "q1",
        (0.5, 1.5),
        two_species(
            lambda x, y, p, k: (
                (5 * (1 - 3 * (x + y)), 1 - 4 * (x + y))
                if k
                else (1 - x - y, 5 * (1 - 2 * (x + y)))
            ),
            (0.0, 0.0),
            lambda random, p, k: random.standard_exponential() / (3.0 if k else p),
            lambda a, b, p, k: (a, b, 1 - k),
        ),
    ),
    "pest_control": (
        "release",
        (0.2, 0.6),
        two_species(
            lambda x, y, p, _: (1 - x - 0.8 * y, 0.3 * x - 0.4),
            (0.2, 0.1),
            lambda random, p, _: 2.0,
            lambda a, b, p, _: (a + math.log(0.7), math.log(math.exp(b) + p), 0),
        ),
    ),
    "blowflies": ("sigma", (0.1, 0.5), blowflies),
    "lottery": ("advantage", (-0.1, 0.1), lottery),
}


def beside_scalar_loops() -> Iterator[list[str]]:
    for name, (axis, ends, path) in SCALAR.items():
        values, horizon = (
            np.linspace(*ends, CELLS),
            10_000.0 if name == "lottery" else 200.0,
        )

        def loop(
            path: Any = path, values: Any = values, horizon: float = horizon
        ) -> float:
            random = np.random.default_rng(1)
            return float(
                np.mean(
                    [
                        path(random, value, horizon)
                        for value in values
                        for _ in range(16)
                    ]
                )
            )

        runs = {
            "ecosweep": by_ecosweep(name, {axis: values}, 64, horizon, "mean"),
            "scalar": loop,
        }
        ours, theirs = seconds_per_path(
            runs, {"ecosweep": 64 * CELLS, "scalar": 16 * CELLS}
        ).values()
        yield [
            f"`{name}`",
            f"{1e6 * ours:.0f}",
            f"{1e6 * theirs:.0f}",
            f"{theirs / ours:.1f}",
        ]


if __name__ == "__main__":
    pin_to_one_core()
    table(
        "Events: µs a path",
        ["Model", "ecosweep", "scalar numba", "Ratio"],
        beside_scalar_loops(),
    )
