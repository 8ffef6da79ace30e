"""The benchmark's models, written out as the author of a one-off script would. p and q
are the axes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Problem:
    model: str
    grid: dict[str, Any]
    start: tuple[float, ...]
    noises: int
    drift: Callable[..., Any]
    """(x, p, q, seasons) to each variable's drift per capita."""
    noise: Callable[..., Any]
    """(x, p, q, seasons, normals) to each variable's variance and shock per capita."""
    seasonal: bool = False
    replicates: int = 256
    horizon: float = 500.0

    @property
    def cells(self) -> np.ndarray:
        return (
            np.array(np.meshgrid(*self.grid.values(), indexing="ij")).reshape(2, -1).T
        )

    def seasons(self, xp: Any) -> Callable[[Any], Any]:
        """The terms that depend on time, with the functions of this array library."""
        sin, sqrt = xp.sin, xp.sqrt

        def seasonal(t: Any) -> Any:
            s = sin(t)
            return s, sqrt(0.2 + 0.1 * s), sqrt(0.16 + 0.04 * s)

        return seasonal if self.seasonal else lambda t: ()


def _li_guo_drift(x: Any, p: Any, q: Any, seasons: Any) -> Any:
    return 0.8 - 0.6 * x[0] - 0.35 * x[1], 0.5 - 0.5 * x[1] + 0.3 * x[0]


def _li_guo_noise(x: Any, p: Any, q: Any, seasons: Any, z: Any) -> Any:
    own, shared = (0.1 * x[0], 0.1 * x[1]), (p * x[1], q * x[0])
    variances = own[0] ** 2 + shared[0] ** 2, own[1] ** 2 + shared[1] ** 2
    return variances, (
        own[0] * z[0] + shared[0] * z[2],
        own[1] * z[1] + shared[1] * z[2],
    )


def _stage_drift(x: Any, p: Any, q: Any, seasons: Any) -> Any:
    capture = 0.3 / ((1 + 4 * x[1]) * (1 + 3 * x[2]))
    return (
        0.8 * x[1] / x[0] - 0.35 - 0.3 * x[2],
        0.3 * x[0] / x[1] - 0.1 * x[1] - capture * x[2] - 0.1,
        0.12 * x[0] + 0.3 * capture * x[1] - 0.15 * x[2] - 0.05,
    )


def _stage_noise(x: Any, p: Any, q: Any, seasons: Any, z: Any) -> Any:
    a, b, c = p + 0.01 * x[0], 0.01 + 0.01 * x[1], q + 0.01 * x[2]
    return (a * a, b * b, c * c), (a * z[0], b * z[1], c * z[2])


def _crowley_martin_drift(x: Any, p: Any, q: Any, seasons: Any) -> Any:
    s = seasons[0]
    share = 1 / ((1 + (0.46 + 0.04 * s) * x[0]) * (1 + (0.4 + 0.2 * s) * x[1]))
    return (
        1.8 + 0.01 * s - (0.7 + 0.01 * s) * x[0] - (0.1 + 0.02 * s) * x[1] * share,
        -0.2 - 0.05 * s - (0.2 + 0.01 * s) * x[1] + (0.45 + 0.02 * s) * x[0] * share,
    )


def _crowley_martin_noise(x: Any, p: Any, q: Any, seasons: Any, z: Any) -> Any:
    s = seasons[0]
    share = 1 / ((1 + (0.46 + 0.04 * s) * x[0]) * (1 + (0.4 + 0.2 * s) * x[1]))
    a, b = p + seasons[1] * x[1] * share, q + seasons[2] * x[0] * share
    return (a * a, b * b), (a * z[0], b * z[1])


def _axes(first: str, second: str, top: float, points: int = 10) -> dict[str, Any]:
    return dict.fromkeys((first, second), np.linspace(0, top, points))


PROBLEMS = {
    "lv_three_noise": Problem(
        "lv_three_noise",
        _axes("rho1", "rho2", 1.5),
        (0.4, 0.4),
        3,
        _li_guo_drift,
        _li_guo_noise,
    ),
    "stage_structured": Problem(
        "stage_structured",
        _axes("sigma11", "sigma31", 1.0),
        (2.0, 2.0, 1.0),
        3,
        _stage_drift,
        _stage_noise,
    ),
    "crowley_martin": Problem(
        "crowley_martin",
        _axes("sigma1", "delta1", 1.2),
        (1.5, 1.2),
        2,
        _crowley_martin_drift,
        _crowley_martin_noise,
        True,
    ),
    "one cell": Problem(
        "lv_three_noise",
        {"rho1": [0.5], "rho2": [0.5]},
        (0.4, 0.4),
        3,
        _li_guo_drift,
        _li_guo_noise,
        replicates=16384,
    ),
}


def _prey_drift(x: Any, p: Any, q: Any, seasons: Any) -> Any:
    return (0.37 - 0.3 * x[0],)


def _prey_noise(x: Any, p: Any, q: Any, seasons: Any, z: Any) -> Any:
    return (4 * x[0] * x[0],), (2 * x[0] * z[0],)


PREY_ALONE = Problem(
    "",
    {"p": [0.0], "q": [0.0]},
    (0.4,),
    1,
    _prey_drift,
    _prey_noise,
    replicates=8192,
    horizon=100.0,
)
LOG_THRESHOLD = math.log(1e-8)
