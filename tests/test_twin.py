"""The kernel, and with it the catalog's equations, against the papers' formulas written out separately."""

import numpy as np
import pytest
from twin import normals, step_all

from ecosweep.api import _resolved
from ecosweep.engine import layout as at
from ecosweep.engine.integrate import integrate, opening_state
from ecosweep.engine.random import crossing_uniforms


def li_guo(state, t):
    x, y = state
    drift = [0.8 - 0.6 * x - 0.35 * y, 0.5 - 0.5 * y + 0.3 * x]
    return np.array(drift), np.array([[2 * x + 0.2, 0 * x, 1.0 * y], [0 * x, 0.1 * y + 0.3, 0.1 * x]])


def kadhim_yasir(state, t):
    x, y = state
    drift = [0.4 - 0.4 * x / 1.3 - 0.25 * y / (8 + x), 2.6 * x / (8 + x) - 0.2]
    return np.array(drift), np.diag([0.9, 0.7])[..., None] + 0 * x


def zhang_chen_gao(state, t):
    (x, y), s = state, np.sin(t)
    a, b = 0.46 + 0.04 * s, 0.4 + 0.2 * s
    below = 1 + a * x + b * y + a * b * x * y
    prey = 1.8 + 0.01 * s - (0.7 + 0.01 * s) * x - (0.1 + 0.02 * s) * y / below
    predator = -0.2 - 0.05 * s - (0.2 + 0.01 * s) * y + (0.45 + 0.02 * s) * x / below
    first = np.sqrt(0.2 + 0.1 * s) * (1 + y / below)
    second = np.sqrt(0.18 + 0.04 * s) + np.sqrt(0.16 + 0.04 * s) * x / below
    return np.array([prey, predator]), np.array([[first, 0 * x], [0 * x, second]])


def zhang_kang_geng(state, t):
    young, old, y = state
    eaten = 0.3 * old * y / ((1 + 4 * old) * (1 + 3 * y))
    drift = [
        0.8 * old - 0.3 * young - 0.3 * young * y - 0.05 * young,
        0.3 * young - 0.1 * old**2 - eaten - 0.1 * old,
        0.4 * 0.3 * young * y + 0.3 * eaten - 0.15 * y**2 - 0.05 * y,
    ]
    return np.array(drift) / state, np.eye(3)[..., None] * (np.array([[1.0], [0.8], [0.01]]) + 0.01 * state)


def wang(form):
    def rates(state, t):
        x, y = state
        drift = [0.0917 - 0.2585 * x - 0.2 * y, 0.02526 - 0.3263 * y + 0.2 * x]
        return np.array(drift), np.eye(2)[..., None] * 3.0 * ((state if form == 2 else state[::-1]) - 0.2)

    return rates


TWO = [[0], [1]]


@pytest.mark.parametrize(
    ("name", "parameters", "rates", "species", "threshold"),
    [
        ("lv_three_noise", {"mu1": 2, "rho1": 1, "gamma1": 0.2, "gamma2": 0.3}, li_guo, TWO, 0.02),
        ("holling2", {"sigma1": 0.9, "sigma2": 0.7}, kadhim_yasir, TWO, 0.05),
        ("crowley_martin", {}, zhang_chen_gao, TWO, 0.05),
        ("stage_structured", {"sigma11": 1, "sigma21": 0.8}, zhang_kang_geng, [[0, 1], [2]], 0.3),
        ("lv_centred_g2", {"sigma1": 3, "sigma2": 3}, wang(2), TWO, 0.05),
        ("lv_centred_g3", {"sigma1": 3, "sigma2": 3}, wang(3), TWO, 0.05),
    ],
)
def test_the_kernel_agrees_with_its_twin(name, parameters, rates, species, threshold):
    sweep = _resolved(name, None, {"parameters": parameters, "extinction_threshold": threshold, "seed": 7})
    (kernel, cells), horizon = sweep.prepared, 6.0
    layout = kernel.layout
    kept = layout.of_variables(at.VALUE) + layout.of_variables(at.AREA) + layout.of_species(at.TOUCH_TIME)
    state = opening_state(kernel, cells, sweep.stepping, horizon)
    records, steps = integrate(kernel, state, range(64), sweep.stepping, np.array([horizon]), kept)
    logs, areas, times = np.split(records[0, :, 0].T, [kernel.variables, 2 * kernel.variables])

    noise, uniforms = (normals(7, kernel.noises, int(steps.max()) + 5), crossing_uniforms(7, np.arange(64), 2).T)
    final, mean, touched = step_all(
        rates, sweep.points.start[0], species, noise, horizon, uniforms, threshold=threshold
    )
    np.testing.assert_allclose(np.exp(logs), final, rtol=1e-7)
    np.testing.assert_allclose(areas / horizon, mean, rtol=1e-7)
    np.testing.assert_array_equal(~np.isnan(times), touched)
    assert 0 < touched.mean() < 1
