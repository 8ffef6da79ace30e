"""Theory on models outside the catalog, against answers worked out by other means."""

import numpy as np
import pytest
from helpers import logistic, model, note, quietly
from scipy import integrate, special, stats

import ecosweep
from ecosweep.engine.ensemble import Ensemble
from ecosweep.plan.load import sweep_of
from ecosweep.theory.table import effort_for, tabulate


def invaded(resident, growth, start=1, **more):
    """One resident x, and an invader y with this per-capita growth."""
    return model(
        {"x": start, "y": 0.1}, {"x": resident, "y": f"y*({growth} - y)*dt"}, **more
    )


def combination(weights, names):
    return " + ".join(
        f"({weight})*{name}" for weight, name in zip(weights, names, strict=True)
    )


def lotka_volterra(rates, matrix, sigma=0.2):
    names = [f"n{index}" for index in range(len(rates))]
    equations = {
        name: (
            f"{name}*({rate} + {combination(row, names)})*dt + {sigma}*{name}*dW{name}"
        )
        for name, rate, row in zip(names, rates, matrix, strict=True)
    }
    return model(dict.fromkeys(names, 0.5), equations)


@pytest.mark.parametrize("sigma", [1e-9, 1e-4, 0.01, 0.5, 1.4, 1.414])
def test_a_gamma_density_from_sharply_peaked_to_nearly_gone(sigma):
    rate = ecosweep.predict(
        invaded("x*(1 - x)*dt + s*x*dW", "sqrt(x)", parameters={"s": sigma})
    ).estimate("y", ["x"])
    shape, scale = 2 / sigma**2 - 1, sigma**2 / 2
    assert rate.method == "quadrature"
    assert rate.value == pytest.approx(
        special.poch(shape, 0.5) * np.sqrt(scale), rel=1e-7
    )
    assert rate.error < 1e-7


def test_a_heavy_tail():
    # The density is x^-5 exp(-2/x), an inverse gamma.
    resident = "x*(1 - x)*dt + x^1.5*dW"
    assert ecosweep.predict(invaded(resident, "x^3.5")).rate("y") == pytest.approx(
        stats.invgamma(4, scale=2).expect(lambda x: x**3.5), rel=1e-6
    )
    assert ecosweep.predict(invaded(resident, "x^4.5 - 1")).verdicts == {
        "x": "persists",
        "y": "unknown",
    }


def test_a_bounded_support():
    # Noise vanishes at 1, where the drift points down.
    def density(x):
        return (
            np.exp(
                integrate.quad(
                    lambda u: 2 * (0.5 - u) / (u * (0.6 * (1 - u)) ** 2), 0.5, x
                )[0]
            )
            / (x * (1 - x)) ** 2
        )

    expected = (
        integrate.quad(lambda x: np.sqrt(x) * density(x), 0, 0.999)[0]
        / integrate.quad(density, 0, 0.999)[0]
    )
    found = ecosweep.predict(
        invaded("x*(0.5 - x)*dt + 0.6*x*(1 - x)*dW", "sqrt(x)", start=0.3)
    ).rate("y")
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("noise", ["", " + 0.5*x*(3 - x)*dW"])
def test_a_resident_at_a_point(noise):
    assert ecosweep.predict(invaded("x*(3 - x)*dt" + noise, "x/(1 + x)")).rate(
        "y"
    ) == pytest.approx(0.75, abs=1e-9)


def test_a_kink_in_the_rate():
    rate = ecosweep.predict(invaded("x*(1 - x)*dt + 0.5*x*dW", "min(x, 0.8)")).estimate(
        "y", ["x"]
    )
    expected = 0.875 * stats.gamma.cdf(0.8, 8, scale=0.125) + 0.8 * stats.gamma.sf(
        0.8, 7, scale=0.125
    )
    assert rate.value == pytest.approx(expected, abs=1e-5)


def test_neither_can_invade():
    prediction = ecosweep.predict(lotka_volterra([1, 1], [[-1, -2], [-2, -1]]))
    assert prediction.verdicts == {"n0": "depends", "n1": "depends"}
    assert prediction.rate("n0", ["n1"]) == pytest.approx(0.98 - 2 * 0.98)


def test_a_food_chain_of_six_stops_where_the_linear_algebra_says():
    rates = np.array([3, -0.1, -0.1, -0.1, -0.1, -0.3])
    matrix = np.diag([-1.0, *[-0.2] * 5]) + np.eye(6, k=-1) * 0.5 - np.eye(6, k=1)
    prediction = ecosweep.predict(lotka_volterra(rates, matrix))
    means = np.linalg.solve(matrix[:5, :5], 0.02 - rates[:5])
    assert (means > 0).all()
    rate = prediction.estimate("n5", [f"n{index}" for index in range(5)])
    assert (rate.value, rate.method) == (
        pytest.approx(-0.32 + 0.5 * means[4], abs=1e-9),
        "closed form",
    )
    assert list(prediction.verdicts.values()) == ["persists"] * 5 + ["extinct"]


def test_a_predator_lets_two_competitors_coexist():
    rates, matrix = (
        np.array([1.5, 1, -0.2]),
        np.array([[-1, -0.5, -2], [-0.9, -1, -0.3], [0.6, 0.1, -0.1]]),
    )
    assert (np.linalg.solve(matrix, 0.02 - rates) > 0).all()
    assert set(ecosweep.predict(lotka_volterra(rates, matrix)).verdicts.values()) == {
        "persists"
    }
    without = ecosweep.predict(lotka_volterra(rates, matrix), {"n2": 0})
    assert without.verdicts == {"n0": "persists", "n1": "extinct", "n2": "extinct"}


@pytest.mark.parametrize(("harm", "verdict"), [(1.3, "persists"), (2.0, "extinct")])
def test_rock_paper_scissors(harm, verdict):
    prediction = ecosweep.predict(
        lotka_volterra(
            [1] * 3, [np.roll([-1, -0.5, -harm], shift) for shift in range(3)]
        )
    )
    assert set(prediction.verdicts.values()) == {verdict}
    assert all("heteroclinic" in reason for reason in prediction.reasons.values())
    assert bool(prediction.reasons) == (verdict == "extinct")


def test_two_residents_are_simulated_to_the_stated_error():
    equations = {
        "u": "u*(1 - u)*dt + 0.5*u*dW1",
        "v": "v*(2 - v)*dt + v*dW2",
        "y": "y*(u*v - 1.2 - y)*dt",
    }
    rate = ecosweep.predict(model(dict.fromkeys("uvy", 1), equations)).estimate(
        "y", ["u", "v"]
    )
    assert rate.method == "simulation"
    assert rate.error <= 3e-4
    assert rate.value == pytest.approx(0.875 * 1.5 - 1.2, abs=3 * rate.error)


def test_a_sign_within_its_error_is_unknown():
    assert ecosweep.predict(logistic(r=0.125)).verdicts == {"x": "unknown"}
    equations = {
        "u": "u*(1 - u)*dt + 0.1*u*dW1",
        "v": "v*(1 - v)*dt + 0.1*v*dW2",
        "y": "y*(u*v - 0.995^2 - y)*dt",
    }
    prediction = ecosweep.predict(model(dict.fromkeys("uvy", 1), equations))
    assert prediction.verdicts == {"u": "persists", "v": "persists", "y": "unknown"}
    assert "within its error" in prediction.reasons["y"]


@pytest.mark.parametrize("stages", [2, 3])
def test_stages_under_one_noise_grow_at_their_eigenvalue_less_itos_term(stages):
    matrix = np.eye(stages, k=-1) * 0.6 - np.eye(stages) * 0.8
    matrix[0, -1] = 3
    names = [f"s{index}" for index in range(stages)]
    equations = {
        name: f"({combination(row, names)} - {name}^2)*dt + 0.5*{name}*dW"
        for name, row in zip(names, matrix, strict=True)
    }
    rate = ecosweep.predict(
        model(dict.fromkeys(names, 1), equations, species={"all": names})
    ).estimate("all")
    assert rate.value == pytest.approx(
        np.linalg.eigvals(matrix).real.max() - 0.125, abs=1e-9
    )
    assert rate.method == "closed form"


def test_two_stages_under_separate_noises():
    # With equal rates, the log of their ratio has the density exp(-2m cosh(u)/σ²).
    equations = {
        "a": "(0.5*b - 0.3*a - a^2)*dt + 0.8*a*dW1",
        "b": "(0.5*a - 0.3*b)*dt + 0.8*b*dW2",
    }
    expected = -0.3 - 0.32 + 0.5 * special.k1(1 / 0.64) / special.k0(1 / 0.64)
    assert ecosweep.predict(
        model({"a": 1, "b": 1}, equations, species={"s": ["a", "b"]})
    ).rate("s") == pytest.approx(expected, abs=1e-8)


def test_a_staged_invader_among_residents():
    equations = {
        "x": "x*(1 - x)*dt + 0.5*x*dW",
        "j": "(2*a - j + x*j)*dt",
        "a": "(0.5*j - a + x*a - a^2)*dt",
    }
    staged = model(
        dict.fromkeys("xja", 1), equations, species={"x": ["x"], "y": ["j", "a"]}
    )
    rate = ecosweep.predict(staged).estimate("y", ["x"])
    assert rate.value == pytest.approx(0.875, abs=max(3 * rate.error, 1e-4))


@pytest.mark.parametrize("period", [{"period": "2*pi"}, {}, {"period": 1}])
def test_seasons_with_a_period_without_one_and_with_a_wrong_one(period):
    rate = ecosweep.predict(
        logistic(r="exp(sin(t)) - 1", s="0.5 + 0.4*cos(t)") | period
    ).estimate("x")
    assert (rate.value, rate.method) == (
        pytest.approx(special.i0(1) - 1 - 0.165, abs=1e-7),
        "quadrature",
    )


def test_a_seasonal_resident():
    # The logistic equation is linear in 1/x, whose periodic solution is a convolution.
    def inverse(t):
        return integrate.quad(
            lambda s: np.exp(-s + 0.8 * (np.cos(t) - np.cos(t - s))), 0, 50, limit=200
        )[0]

    expected = np.mean([inverse(t) ** -2 for t in np.arange(32) * np.pi / 16])
    rate = ecosweep.predict(
        invaded("x*(1 + 0.8*sin(t) - x)*dt", "x^2", period="2*pi")
    ).rate("y")
    assert rate == pytest.approx(expected, abs=1e-4)


def test_coloured_noise():
    equations = {"x": "x*(exp(z) - 1.2 - x)*dt", "z": "-2*(z + 0.1)*dt + 1.5*dW"}
    prediction = ecosweep.predict(
        model({"x": 1, "z": 0}, equations, species={"x": ["x"]})
    )
    assert prediction.rate("x") == pytest.approx(
        np.exp(-0.1 + 1.5**2 / 8) - 1.2, abs=1e-8
    )


def test_stratonovich_noise_cannot_kill_a_logistic_population():
    assert ecosweep.predict(logistic(s=3) | {"calculus": "stratonovich"}).rate(
        "x"
    ) == pytest.approx(1)
    assert ecosweep.predict(logistic(s=3)).rate("x") == pytest.approx(-3.5)


def test_a_nutrient_that_flows_in_is_always_there():
    prediction = ecosweep.predict(invaded("(2 - x - x*y)*dt + 0.5*x*dW", "x - 2.1"))
    assert prediction.rate("y") == pytest.approx(-0.1, abs=1e-8)
    assert prediction.verdicts == {"x": "persists", "y": "extinct"}


def test_rates_without_a_limit_are_infinite():
    gompertz = ecosweep.predict(model({"x": 1}, {"x": "-0.3*x*log(x)*dt + 2*x*dW"}))
    assert (gompertz.rate("x"), gompertz.verdicts) == (np.inf, {"x": "persists"})
    leslie_gower = model(
        {"x": 1, "y": 1},
        {"x": "x*(1 - x - y)*dt + 0.1*x*dW1", "y": "y*(0.5 - y/x)*dt + 0.1*y*dW2"},
    )
    prediction = ecosweep.predict(leslie_gower)
    assert (prediction.rate("y", []), prediction.rate("y", ["x"])) == (
        -np.inf,
        pytest.approx(0.495),
    )


@pytest.mark.parametrize(
    ("equations", "reason"),
    [
        ({"x": "x*(1 - x)*dt + 0.1*sqrt(x)*dW"}, "zero can be reached"),
        (
            {"x": "x*(1 - y)*dt + 0.1*x*dW1", "y": "y*(x - 1)*dt + 0.1*y*dW2"},
            "without bound",
        ),
        (
            {
                "x": "x*(1 - x + 2*y)*dt + 0.1*x*dW1",
                "y": "y*(1 - y + 2*x)*dt + 0.1*y*dW2",
            },
            "without bound",
        ),
        ({"x": "x*(0.01 + sin(t))*dt", "y": "y*(x - 1 - y)*dt"}, "without bound"),
        (
            {"x": "x*(1 - x)*(2 - x)*(3 - x)*dt", "y": "y*(x - 2 - y)*dt"},
            "several attractors",
        ),
        (
            {"x": "x*(1 - x)*(2 - x)*(3 - x)*dt + 0.01*x*dW", "y": "y*(x - 2 - y)*dt"},
            "several attractors",
        ),
        (
            {
                "x": "x*((1 - x)*(2 - x)*(3 - x) + 0.01*sin(t))*dt",
                "y": "y*(x - 2 - y)*dt",
            },
            "several attractors",
        ),
        ({"x": "x*(1 - 0.001*t - x)*dt"}, "no long-run average"),
        (
            {
                "x": "x*(1 - x)*dt + 0.1*x*dW1",
                "y": "(x - y)*dt + 0.1*dW2",
                "z": "z*(y - 2)*dt",
            },
            "zero",
        ),
    ],
)
def test_where_the_theory_does_not_apply_it_says_why(equations, reason):
    prediction = ecosweep.predict(model(dict.fromkeys(equations, 0.8), equations))
    last = list(equations)[-1]
    assert prediction.verdicts[last] == "unknown"
    assert reason in prediction.reasons[last]


def test_an_environment_that_wanders_off_is_unknown():
    wandering = model(
        {"x": 1, "z": 0}, {"x": "x*(0.1 + z - x)*dt", "z": "dW"}, species={"x": ["x"]}
    )
    assert ecosweep.predict(wandering).verdicts == {"x": "unknown"}


def test_demographic_noise_of_strength_zero_leaves_the_theory_standing():
    demographic = model({"x": 1}, {"x": "x*(1 - x)*dt + d*sqrt(x)*dW"}, {"d": 0})
    assert quietly(demographic, {"d": [0, 0.1]}, horizon=1, replicates=1)[
        "theory"
    ].values.ravel().tolist() == [
        "persists",
        "unknown",
    ]


def test_mean_square_stability_and_capture():
    quiet = model({"x": 0.5}, {"x": "x*(1 - x)*dt + s*x*(1 - x)*dW"}, {"s": 1})
    prediction = ecosweep.predict(quiet)
    assert (prediction.equilibrium, prediction.mean_square_exponent) == (
        pytest.approx({"x": 1}),
        pytest.approx(-2 + 1),
    )
    assert ecosweep.predict(quiet, {"s": 2}).verdicts == {"x": "depends"}


def test_the_boundary_lies_between_the_cells():
    (curve,) = note(
        quietly(
            logistic(), {"s": [0.1, 1, 2], "r": [0.05, 1.9]}, horizon=1, replicates=1
        ),
        "boundaries",
    )
    assert len(curve["points"]["s"]) > 100
    exact = np.square(curve["points"]["s"]) / 2
    np.testing.assert_allclose(curve["points"]["r"], exact, atol=2e-5, equal_nan=False)
    (point,) = note(
        quietly(logistic(), {"s": [0, 3]}, horizon=1, replicates=1), "boundaries"
    )
    assert point["points"]["s"] == [pytest.approx(np.sqrt(2), abs=1e-6)]


def test_each_resident_community_is_simulated_once(monkeypatch):
    opened, original = [], Ensemble.open

    def counting(cells, *arguments):
        if cells.kernel.variables == 1:
            opened.append(cells.identities().tobytes())
        return original(cells, *arguments)

    monkeypatch.setattr(Ensemble, "open", counting)
    sweep = sweep_of(
        "crowley_martin", {"sigma1": [0.2, 0.4], "delta1": [0, 0.2, 0.4, 0.6]}
    )
    tabulate(sweep.system, sweep.points, effort_for(len(sweep.design)))
    # The prey alone does not depend on delta1.
    assert (len(set(opened)), len(opened)) == (2, 2)


@pytest.mark.parametrize("unit", [1, 1e12])
@pytest.mark.parametrize(
    "eaten", ["2*y*(1 - exp(-x/K))", "2*y*log(1 + x/K)", "2*y*tanh(x/K)"]
)
def test_responses_that_lose_their_digits_near_zero(eaten, unit):
    equations = {
        "x": f"x*(1 - x/K - ({eaten})/x)*dt + 0.1*x*dW1",
        "y": "y*(1 - y/K)*dt + 0.1*y*dW2",
    }
    prey = quietly(
        model({"x": "K", "y": "K"}, equations, {"K": unit}), horizon=900, replicates=16
    ).sel(species="x")
    assert (prey["invasion_rate"], prey["growth_when_rare"]) == (
        pytest.approx(-0.995),
        pytest.approx(-0.995, abs=0.01),
    )


def test_a_quotient_of_two_vanishing_terms_has_its_limit():
    rate = ecosweep.predict(
        model({"x": 1}, {"x": "x*((sqrt(1 + x) - 1)/x - 0.2 - x)*dt"})
    ).rate("x")
    assert rate == pytest.approx(0.3)


def test_an_environment_that_has_to_be_simulated():
    equations = {"x": "x*(0.5 - z^2 - x)*dt", "z": "(0.5*sin(t) - z)*dt + 0.3*dW"}
    rate = ecosweep.predict(
        model({"x": 1, "z": 0}, equations, species={"x": ["x"]}, period="2*pi")
    ).estimate("x")
    assert rate.value == pytest.approx(0.5 - 0.0625 - 0.045, abs=3 * rate.error)


def test_a_slow_environment_is_waited_for_or_left_unknown():
    equations = {
        "x": "x*(exp(z) - x)*dt + 0.3*x*dW1",
        "y": "y*(x^2 - 3 - y)*dt",
        "z": "-k*z*dt + sqrt(2*k)*dW2",
    }
    slow = model(
        {"x": 1, "y": 1, "z": 0}, equations, {"k": 1}, species={"x": ["x"], "y": ["y"]}
    )
    sweep = sweep_of(slow, {"k": [0.002, 1e-5]})
    verdicts = tabulate(
        sweep.system, sweep.points, effort_for(len(sweep.design))
    ).fates.verdicts
    assert verdicts[:, 1].tolist() == ["persists", "unknown"]


@pytest.mark.parametrize("species", [None, {"x": ["x"]}])
def test_a_chemostat_is_bounded(species):
    equations = {
        "x": "x*(R/(1 + R) - 0.3)*dt + 0.1*x*dW1",
        "R": "(0.3*(2 - R) - x*R/(1 + R))*dt + 0.1*R*dW2",
    }
    assert set(
        ecosweep.predict(
            model({"x": 1, "R": 1}, equations, species=species)
        ).verdicts.values()
    ) == {"persists"}
