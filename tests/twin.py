"""The kernel's scheme in plain NumPy, for populations whose noise vanishes with them."""

from functools import cache

import numpy as np
from numba import njit

from ecosweep.engine.layout import BLOCK, SLOTS, WIDTH
from ecosweep.engine.random import draw_block, streams


@cache
def _drawing():
    return njit(lambda state, out: draw_block(state, out))


def normals(seed, noises, steps, first_replicate=0):
    """What the kernel draws, as [step, noise, replicate]."""
    state = streams(seed, first_replicate, noises)
    drawn = np.empty((-(-steps // BLOCK), len(state), BLOCK, noises, WIDTH))
    for block in drawn:
        for vector, out in enumerate(block):
            _drawing()(state[vector], out)
    return drawn.transpose(0, 2, 3, 1, 4).reshape(-1, noises, SLOTS)[:steps]


def step_all(rates, start, species, noise, horizon, uniforms, dt=0.02, tolerance=0.05, threshold=1e-8):
    """`rates(x, t)` gives per-capita drift [variable, path] and noise [variable, brownian, path].

    Returns the final abundances, their time averages, and whether each species touched the threshold.
    """
    logs = np.log(np.repeat(np.array(start, dtype=float)[:, None], noise.shape[-1], axis=1))
    left, area, escaped = np.full(logs.shape[1], float(horizon)), np.zeros_like(logs), np.ones(uniforms.shape)
    for normal in noise:
        if not left.any():
            break
        x = np.exp(logs)
        drift, volatility = rates(x, horizon - left)
        variance = (volatility**2).sum(axis=1)
        pace = (np.abs(drift - variance / 2) + variance).max(axis=0)
        h = np.minimum(np.minimum(dt, tolerance / pace), left)
        guess = logs + (drift - variance / 2) * h + (volatility * normal).sum(axis=1) * np.sqrt(h)
        left = left - h
        logs = guess + (rates(np.exp(guess), horizon - left)[0] - drift) * h / 2
        area += (x + np.exp(logs)) * h / 2
        for index, stages in enumerate(species):
            before, after = (np.log(each[stages].sum(axis=0) / threshold) for each in (x, np.exp(logs)))
            spread = (((x[stages] / x[stages].sum(axis=0))[:, None] * volatility[stages]).sum(axis=0) ** 2).sum(
                axis=0
            ) * h
            with np.errstate(all="ignore"):
                escaped[index] *= np.where((before > 0) & (after > 0), -np.expm1(-2 * before * after / spread), 0)
    assert not left.any()
    return np.exp(logs), area / horizon, escaped < uniforms
