"""The peers. Each builder gives a function that runs a problem and returns its
path-steps and mean abundances.

The first three use ecosweep's scheme, and keep less than it does: the time average, and
whether each variable touched the threshold, without the growth while rare. The
vectorised ones share normals between cells, too.
"""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numba
import numpy as np

from benchmarks.problems import LOG_THRESHOLD, Problem

Run = Callable[[], tuple[float, np.ndarray]]


def scalar_numba(problem: Problem, dt: float = 0.02, tolerance: float = 0.05) -> Run:
    fast = numba.njit(fastmath=True, error_model="numpy")
    drift, noise, size, noises, horizon = (
        fast(problem.drift),
        fast(problem.noise),
        len(problem.start),
        problem.noises,
        problem.horizon,
    )
    seasons_of, last = fast(problem.seasons(math)), size - 1
    middle = min(1, last)

    @fast
    def moved(
        level: float, change: float, variance: float, shock: float, h: float
    ) -> float:
        return level + (change - 0.5 * variance) * h + shock * math.sqrt(h)

    @fast
    def pace(level: float, change: float, variance: float) -> float:
        return (abs(change - 0.5 * variance) + variance) / (
            1.0 if level > -60 else -0.1 * level - 5.0
        )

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

    # Scalars in registers, for up to three variables; the compiler drops the copies
    # that a smaller model has.
    @fast
    def cell(
        generator: Any,
        start: Any,
        p: float,
        q: float,
        replicates: int,
        dt: float,
        tolerance: float,
    ) -> Any:
        steps, means, touched = 0, np.zeros(replicates), 0
        for path in range(replicates):
            x = (start[0], start[middle], start[last])
            a, b, c, t, area, clear = (
                math.log(x[0]),
                math.log(x[1]),
                math.log(x[2]),
                0.0,
                0.0,
                (1.0, 1.0),
            )
            seasons = seasons_of(0.0)
            while t < horizon:
                z = (
                    generator.standard_normal(),
                    generator.standard_normal() if noises > 1 else 0.0,
                    generator.standard_normal() if noises > 2 else 0.0,
                )
                f, (v, s) = drift(x, p, q, seasons), noise(x, p, q, seasons, z)
                fastest = max(
                    pace(a, f[0], v[0]),
                    pace(b, f[middle], v[middle]),
                    pace(c, f[last], v[last]) if size > 2 else 0.0,
                )
                h = min(
                    tolerance / fastest if fastest * dt > tolerance else dt, horizon - t
                )
                a1, b1, c1 = (
                    moved(a, f[0], v[0], s[0], h),
                    moved(b, f[middle], v[middle], s[middle], h),
                    moved(c, f[last], v[last], s[last], h),
                )
                t += h
                seasons = seasons_of(t)
                g = drift(
                    (
                        math.exp(a1),
                        math.exp(b1) if size > 1 else 0.0,
                        math.exp(c1) if size > 2 else 0.0,
                    ),
                    p,
                    q,
                    seasons,
                )
                a1, b1, c1 = (
                    a1 + (g[0] - f[0]) * h / 2,
                    b1 + (g[middle] - f[middle]) * h / 2,
                    c1 + (g[last] - f[last]) * h / 2,
                )
                final, final1 = (c, c1) if size > 2 else (b, b1)
                clear = (
                    clear[0] * escape(a, a1, v[0] * h) if clear[0] > 0 else 0.0,
                    clear[1] * escape(final, final1, v[last] * h)
                    if size > 1 and clear[1] > 0
                    else 0.0,
                )
                before, x = (
                    x[0],
                    (
                        math.exp(a1),
                        math.exp(b1) if size > 1 else 0.0,
                        math.exp(c1) if size > 2 else 0.0,
                    ),
                )
                area += (before + x[0]) * h / 2 if t > horizon / 2 else 0.0
                a, b, c, steps = a1, b1, c1, steps + 1
            means[path] = area / (horizon / 2)
            touched += (clear[0] < generator.random()) + (clear[1] < generator.random())
        return steps, means, touched

    def run() -> tuple[float, np.ndarray]:
        generator = np.random.default_rng(1)
        done = [
            cell(generator, problem.start, p, q, problem.replicates, dt, tolerance)
            for p, q in problem.cells
        ]
        return sum(each[0] for each in done), np.concatenate([each[1] for each in done])

    return run


def _opening(xp: Any, problem: Problem) -> Any:
    zeros = xp.zeros((len(problem.cells), problem.replicates))
    x = [zeros + value for value in problem.start]
    return (
        [xp.log(value) for value in x],
        x,
        problem.seasons(xp)(zeros),
        zeros,
        zeros,
        [zeros + 1 for _ in x],
        zeros,
    )


def _step(
    xp: Any, problem: Problem, state: Any, z: Any, dt: float, tolerance: float
) -> Any:
    logs, x, seasons, t, area, clear, steps = state
    p, q = problem.cells[:, :1], problem.cells[:, 1:]
    f, (v, s) = problem.drift(x, p, q, seasons), problem.noise(x, p, q, seasons, z)
    drifts = [a - 0.5 * b for a, b in zip(f, v, strict=True)]
    pace = reduce(
        xp.maximum,
        (
            (abs(a) + b) / xp.maximum(-0.1 * c - 5, 1)
            for a, b, c in zip(drifts, v, logs, strict=True)
        ),
    )
    h = xp.minimum(xp.minimum(tolerance / pace, dt), problem.horizon - t)
    root, t = xp.sqrt(h), t + h
    guess = [a + b * h + c * root for a, b, c in zip(logs, drifts, s, strict=True)]
    seasons = problem.seasons(xp)(t)
    g = problem.drift([xp.exp(a) for a in guess], p, q, seasons)
    new = [a + (b - c) * (0.5 * h) for a, b, c in zip(guess, g, f, strict=True)]
    heights = [
        xp.maximum(a - LOG_THRESHOLD, 0) * xp.maximum(b - LOG_THRESHOLD, 0)
        for a, b in zip(logs, new, strict=True)
    ]
    clear = [
        a * (1 - xp.exp(xp.maximum(-2 * b / (c * h + 1e-300), -40)))
        for a, b, c in zip(clear, heights, v, strict=True)
    ]
    after = [xp.exp(a) for a in new]
    return (
        new,
        after,
        seasons,
        t,
        area + (x[0] + after[0]) * (0.5 * h) * (t > problem.horizon / 2),
        clear,
        steps + (h > 0),
    )


def vectorised_numpy(
    problem: Problem, dt: float = 0.02, tolerance: float = 0.05
) -> Run:
    def run() -> tuple[float, np.ndarray]:
        generator, state = np.random.default_rng(1), _opening(np, problem)
        with np.errstate(all="ignore"):
            while state[3].min() < problem.horizon:
                state = _step(
                    np,
                    problem,
                    state,
                    generator.standard_normal((problem.noises, problem.replicates)),
                    dt,
                    tolerance,
                )
        return state[6].sum(), state[4].ravel() / (problem.horizon / 2)

    return run


def jax_scan(problem: Problem, dt: float = 0.02, tolerance: float = 0.05) -> Run:
    import jax

    jax.config.update("jax_enable_x64", True)

    def block(carry: Any) -> Any:
        key, drawn = jax.random.split(carry[1])
        normals = jax.random.normal(drawn, (32, problem.noises, problem.replicates))
        return jax.lax.scan(
            lambda state, z: (_step(jax.numpy, problem, state, z, dt, tolerance), None),
            carry[0],
            normals,
        )[0], key

    solve = jax.jit(
        lambda key: jax.lax.while_loop(
            lambda carry: carry[0][3].min() < problem.horizon,
            block,
            (_opening(jax.numpy, problem), key),
        )[0]
    )

    def run() -> tuple[float, np.ndarray]:
        state = jax.block_until_ready(solve(jax.random.key(1)))
        return float(state[6].sum()), np.ravel(state[4]) / (problem.horizon / 2)

    return run


def diffrax_vmap(
    problem: Problem, dt: float = 0.02, tolerance: float = 0.05, shared: bool = False
) -> Run:
    """diffrax has no such scheme, so it gets its cheapest for Itô equations: Euler's,
    on logs, with a fixed step.

    Its documentation gives each path a key. With `shared`, all cells use the same keys,
    as they do in ecosweep.
    """
    import diffrax
    import jax
    from jax import numpy as jnp

    jax.config.update("jax_enable_x64", True)
    steps = round(problem.horizon / dt)

    def drift(t: Any, y: Any, cell: Any) -> Any:
        x, seasons = jnp.exp(y[:-1]), problem.seasons(jnp)(t)
        variances = jnp.stack(
            problem.noise(x, *cell, seasons, jnp.zeros(problem.noises))[0]
        )
        return jnp.append(
            jnp.stack(problem.drift(x, *cell, seasons)) - variances / 2,
            x[0] * (t > problem.horizon / 2),
        )

    def diffusion(t: Any, y: Any, cell: Any) -> Any:
        shocks = problem.noise(
            jnp.exp(y[:-1]), *cell, problem.seasons(jnp)(t), jnp.eye(problem.noises)
        )[1]
        return jnp.stack([*shocks, jnp.zeros(problem.noises)])

    def path(key: Any, cell: Any) -> Any:
        terms = diffrax.MultiTerm(
            diffrax.ODETerm(drift),
            diffrax.ControlTerm(
                diffusion, diffrax.UnsafeBrownianPath((problem.noises,), key)
            ),
        )
        start = jnp.append(jnp.log(jnp.array(problem.start)), 0.0)
        options = {
            "adjoint": diffrax.ForwardMode(),
            "max_steps": steps + 10,
            "throw": False,
        }
        return diffrax.diffeqsolve(
            terms,
            diffrax.Euler(),
            0.0,
            problem.horizon,
            dt,
            start,
            tuple(cell),
            **options,
        ).ys[0, -1]

    solve = jax.jit(jax.vmap(jax.vmap(path, (0, None)), (None if shared else 0, 0)))
    keys = jax.random.split(jax.random.key(1), (len(problem.cells), problem.replicates))

    def run() -> tuple[float, np.ndarray]:
        areas = np.ravel(solve(keys[0] if shared else keys, problem.cells))
        return float(steps * len(areas)), areas / (problem.horizon / 2)

    return run


PEERS = {
    "scalar numba": scalar_numba,
    "NumPy": vectorised_numpy,
    "JAX scan": jax_scan,
    "diffrax": diffrax_vmap,
}
