"""The kernel, and with it the catalog's equations, against the papers' formulas written
out separately."""

import numpy as np
import pytest
from helpers import logistic, model
from twin import REPLICATES, Equations, Path, normals

from ecosweep.engine.ensemble import Ensemble, Reading
from ecosweep.engine.runtime.random import crossing_uniforms
from ecosweep.plan.load import sweep_of


def li_guo(state, t):
    x, y = state
    drift = [0.8 - 0.6 * x - 0.35 * y, 0.5 - 0.5 * y + 0.3 * x]
    return np.array(drift), np.array(
        [[2 * x + 0.2, 0 * x, 1.0 * y], [0 * x, 0.1 * y + 0.3, 0.1 * x]]
    )


def kadhim_yasir(state, t):
    x, y = state
    drift = [0.4 - 0.4 * x / 1.3 - 0.25 * y / (8 + x), 2.6 * x / (8 + x) - 0.2]
    return np.array(drift), np.diag([0.9, 0.7])


def zhang_chen_gao(state, t):
    x, y = state
    season = np.sin(t)

    def seasonal(mean, amplitude):
        return mean + amplitude * season

    a, b = seasonal(0.46, 0.04), seasonal(0.4, 0.2)
    response = 1 / (1 + a * x + b * y + a * b * x * y)
    eaten = seasonal(0.1, 0.02) * y * response
    fed = seasonal(0.45, 0.02) * x * response
    prey = seasonal(1.8, 0.01) - seasonal(0.7, 0.01) * x - eaten
    predator = fed - seasonal(0.2, 0.05) - seasonal(0.2, 0.01) * y
    prey_noise = np.sqrt(seasonal(0.2, 0.1)) * (1 + y * response)
    feeding_noise = np.sqrt(seasonal(0.16, 0.04)) * x * response
    predator_noise = np.sqrt(seasonal(0.18, 0.04)) + feeding_noise
    return np.array([prey, predator]), np.diag([prey_noise, predator_noise])


def zhang_kang_geng(state, t):
    young, old, y = state
    eaten = 0.3 * old * y / ((1 + 4 * old) * (1 + 3 * y))
    drift = [
        0.8 * old - 0.3 * young - 0.3 * young * y - 0.05 * young,
        0.3 * young - 0.1 * old**2 - eaten - 0.1 * old,
        0.4 * 0.3 * young * y + 0.3 * eaten - 0.15 * y**2 - 0.05 * y,
    ]
    return np.array(drift) / state, np.diag([1.0, 0.8, 0.01] + 0.01 * state)


def wang(form):
    def rates(state, t):
        x, y = state
        drift = [0.0917 - 0.2585 * x - 0.2 * y, 0.02526 - 0.3263 * y + 0.2 * x]
        return np.array(drift), np.diag(
            3.0 * ((state if form == 2 else state[::-1]) - 0.2)
        )

    return rates


TWO = [[0], [1]]


@pytest.mark.parametrize(
    ("name", "parameters", "rates", "species", "threshold"),
    [
        (
            "lv_three_noise",
            {"mu1": 2, "rho1": 1, "gamma1": 0.2, "gamma2": 0.3},
            li_guo,
            TWO,
            0.02,
        ),
        ("holling2", {"sigma1": 0.9, "sigma2": 0.7}, kadhim_yasir, TWO, 0.05),
        ("crowley_martin", {}, zhang_chen_gao, TWO, 0.05),
        (
            "stage_structured",
            {"sigma11": 1, "sigma21": 0.8},
            zhang_kang_geng,
            [[0, 1], [2]],
            0.3,
        ),
        ("lv_centred_g2", {"sigma1": 3, "sigma2": 3}, wang(2), TWO, 0.05),
        ("lv_centred_g3", {"sigma1": 3, "sigma2": 3}, wang(3), TWO, 0.05),
    ],
)
def test_the_catalog_agrees_with_the_twin(name, parameters, rates, species, threshold):
    def terms(x, t):
        drift, noise = rates(x, t)
        return x * drift, x[:, None] * noise

    taken = compare(
        name,
        Equations(terms, species),
        parameters=parameters,
        extinction_threshold=threshold,
    )
    assert "crossing" in taken


@np.errstate(all="ignore")
def compare(written, equations, horizon=6.0, **settings):
    """Returns the branches of the step that the paths took."""
    sweep = sweep_of(written, seed=7, **settings)
    paths = Ensemble.open(sweep.cells, range(REPLICATES), sweep.stepping, horizon)
    readings = paths.advance(
        [horizon], Reading.COORDINATE, Reading.AREA, Reading.TOUCH_TIME
    )
    coordinates, areas, times = (reading[0, :, 0] for reading in readings)
    # The comparisons below take NaN for equal, which only a touch time may be.
    assert not np.isnan([coordinates, areas]).any()

    noise = normals(7, sweep.kernel.noises, int(paths.steps.max()) + 5)
    uniforms = crossing_uniforms(7, np.arange(REPLICATES), len(equations.species))
    spec, taken = sweep.spec, set()
    for replicate in range(0, REPLICATES, 3):
        start, dt = sweep.points.start[0], sweep.cells.dt[0]
        twin = Path(
            equations,
            start,
            uniforms[replicate],
            spec.extinction_threshold,
            spec.absorbing,
            dt,
        )
        twin.follow(noise[..., replicate], horizon)
        np.testing.assert_allclose(coordinates[replicate], twin.u, rtol=1e-6, atol=1e-6)
        np.testing.assert_allclose(areas[replicate], twin.area, rtol=1e-6)
        np.testing.assert_allclose(times[replicate], twin.touch_time, rtol=1e-6)
        taken |= twin.branches
    return taken


def test_absorbing_and_dips_between_steps():
    twin = Equations(lambda x, t: (x * (0.2 - x), [1.2 * x]), [[0]])
    taken = compare(
        logistic(r=0.2, s=1.2), twin, extinction_threshold=0.05, absorbing=True
    )
    assert taken >= {"absorbed", "crossing", "dip between steps"}


def test_a_deep_species():
    twin = Equations(lambda x, t: (x * (-20 - x), [2 * x]), [[0]])
    assert compare(logistic(r=-20, s=2), twin) >= {"deep species"}


def test_deep_stages():
    staged = model(
        {"j": 1, "a": 1},
        {"j": "(a - 9*j)*dt + j*dW1", "a": "(j - 8*a)*dt + a*dW2"},
        species={"all": ["j", "a"]},
    )
    twin = Equations(
        lambda x, t: ([x[1] - 9 * x[0], x[0] - 8 * x[1]], np.diag(x)), [[0, 1]]
    )
    assert compare(
        staged, twin, initial={"j": 1e-80, "a": 1e-80}, extinction_threshold=1e-90
    ) >= {"deep stages"}


@pytest.mark.parametrize(
    ("inflow", "branches"), [(0, {"reached zero"}), (0.3, {"lognormal step"})]
)
def test_a_zero_that_can_be_reached(inflow, branches):
    written = model({"x": 0.3}, {"x": f"({inflow} - x)*dt + 0.8*sqrt(x)*dW"})
    twin = Equations(
        lambda x, t: (inflow - x, [0.8 * np.sqrt(x)]), [[0]], can_reach_zero=True
    )
    assert compare(
        written, twin, horizon=1.5, extinction_threshold=0.02
    ) >= branches | {"short step"}


def test_a_zero_that_is_refilled():
    written = model({"x": 0.3}, {"x": "(sin(6*t) - 0.5)*dt + 0.2*x*dW"})
    twin = Equations(
        lambda x, t: ([np.sin(6 * t) - 0.5], [0.2 * x]), [[0]], can_reach_zero=True
    )
    assert compare(written, twin, horizon=1.5, extinction_threshold=0.02) >= {
        "reached zero",
        "refilled",
    }


def test_an_environment():
    written = model(
        {"x": 1, "z": 0.2},
        {"x": "x*(z - x)*dt", "z": "-4*z*dt + dW"},
        species={"x": ["x"]},
    )
    twin = Equations(
        lambda x, t: ([x[0] * (x[1] - x[0]), -4 * x[1]], [[0], [1]]), [[0]], stiffness=4
    )
    assert compare(written, twin) >= {"stiff environment"}


def test_a_total():
    def terms(x, t):
        meeting = x[0] * x[1]
        return [x[0] * (1 - x[0]) - 2 * meeting, 2 * meeting - 0.5 * x[1]], [
            [-0.9 * meeting],
            [0.9 * meeting],
        ]

    equations = {
        "x": "x*(1 - x - 2*y)*dt - 0.9*x*y*dW",
        "y": "y*(2*x - 0.5)*dt + 0.9*x*y*dW",
    }
    twin = Equations(terms, TWO, total=[1, 1])
    assert compare(model({"x": 0.9, "y": 0.1}, equations), twin) >= {"total restored"}


def test_sir():
    def terms(state, t):
        s, i, r = state
        return [5 - 5 * s * i - 4 * s, 5 * s * i - 6 * i, i - 4 * r], [
            [2 * s],
            [-i],
            [0.5 * r],
        ]

    sweep = sweep_of("sir")
    state = sweep.system.state(np.array([[0.7, 0.2, 0.4]]))
    drift, noise = terms([0.7, 0.2, 0.4], 0)
    expected = np.column_stack([drift, noise]).ravel()
    np.testing.assert_allclose(
        [sweep.points.evaluate(term, state)[0] for term in sweep.system.terms()],
        expected,
    )


def test_sis():
    twin = Equations(
        lambda i, t: (i * (0.5 * (100 - i) - 45), [0.03 * i * (100 - i)]), [[0]]
    )
    compare("sis", twin, horizon=0.3, extinction_threshold=3)


@pytest.mark.long
def test_two_patches_at_any_depth():
    twin = Equations(
        lambda x, t: (x * (-9 - x) + x[::-1] - x, np.diag(x)),
        TWO,
        can_reach_zero=True,
        is_one_block=True,
    )
    settings = {
        "parameters": {"r1": -9, "r2": -9},
        "initial": {"x": 1e-110, "y": 1e-110},
    }
    taken = compare("two_patches", twin, extinction_threshold=1e-111, **settings)
    assert "deep stages" in taken


def test_the_replicator_on_its_plane():
    def terms(x, t):
        payoff = np.array([[-0.5, 1], [0, 0.5]]) @ x - 0.25 * x
        return x * (payoff - x @ payoff), 0.5 * (np.diag(x) - np.outer(x, x))

    assert compare("replicator", Equations(terms, TWO, plane=[1, 1])) >= {
        "back onto the plane"
    }


def test_one_frequency_inside_its_plane():
    twin = Equations(
        lambda x, t: (0.1 * x * (1 - x), [4 * x * (1 - x)]), [[0]], plane=[1]
    )
    written = model({"x": 0.9}, {"x": "0.1*x*(1 - x)*dt + 4*x*(1 - x)*dW"})
    assert compare(written, twin, horizon=0.5) >= {"mirrored"}
