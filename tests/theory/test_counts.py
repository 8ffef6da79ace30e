"""Theory and paths for counts, against chains that are written out in full here."""

import math

import numpy as np
import pytest
import sympy
from helpers import assert_mean, note, paths_of, quietly, touched
from scipy import linalg, optimize, stats

import ecosweep

SIR = {
    "state": {"S": 99, "I": 1, "R": 0},
    "parameters": {"beta": 2, "gamma": 1, "N": 100},
    "reactions": ["S + I -> 2 I: beta*S*I/N", "I -> R: gamma*I"],
}
STAGES = {
    "state": {"J": 5, "A": 5},
    "species": {"bird": ["J", "A"]},
    "parameters": {"f": 1.2, "p": 0.5, "s": 0.6},
    "next": {"J": "poisson(f*A/(1 + A/50))", "A": "binomial(J, p) + binomial(A, s)"},
}


def in_generations(chances, start, horizon):
    """The risk and the mean time, from the chances among the counts from 1 up."""
    alive = np.linalg.matrix_power(chances, horizon)[start - 1].sum()
    times = np.linalg.solve(np.eye(len(chances)) - chances, np.ones(len(chances)))
    return 1 - alive, times[start - 1]


def ricker(r=0.5, size=10, start=10, horizon=100):
    n = np.arange(1, 150)
    means = n * np.exp(r * (1 - n / size))
    return in_generations(stats.poisson.pmf(n, means[:, None]), start, horizon)


def sis(beta=1.5, size=50, start=10, horizon=20):
    i = np.arange(1.0, size + 1)
    up = beta * i * (size - i) / size
    generator = np.diag(up[:-1], 1) + np.diag(i[1:], -1) - np.diag(up + i)
    alive = linalg.expm(generator * horizon)[start - 1].sum()
    return 1 - alive, np.linalg.solve(-generator, np.ones(size))[start - 1]


@pytest.mark.parametrize(
    ("name", "horizon", "chain", "figures"),
    [
        ("ricker_poisson", 100, ricker, (0.36756, 214.04)),
        ("sis_reactions", 20, sis, (0.18565, 98.59)),
    ],
)
def test_the_risk_and_the_mean_time(name, horizon, chain, figures):
    assert chain() == pytest.approx(figures, rel=5e-5)
    found = quietly(name, horizon=horizon).isel(species=-1)
    assert found["exact_probability"] == pytest.approx(chain()[0], rel=1e-4)
    assert found["mean_extinction_time"] == pytest.approx(chain()[1], rel=1e-4)
    assert (found["theory"], found["theory_basis"]) == ("extinct", "proved")
    assert "a bounded count dies out in the end" in found["theory_reason"].item()
    records = paths_of(name, horizon=horizon, replicates=40_000)
    assert_mean(touched(records, -1), figures[0])


def test_reed_frost_spares_its_share():
    records = paths_of("reed_frost", horizon=25, replicates=100_000)
    assert_mean(records["final"][0, :, 0], 6.8679)
    assert ecosweep.predict("reed_frost").rate("I") == pytest.approx(
        math.log(-20 * math.log(0.9))
    )


@pytest.mark.parametrize(
    ("offspring", "chance"),
    [("poisson(1.5*N)", 0.58281), ("negative_binomial(2.5*N, 0.16*N)", 0.20548)],
)
def test_one_newcomer_establishes(offspring, chance):
    branching = {"state": {"N": 1}, "next": {"N": offspring}}
    found = ecosweep.predict(branching)
    assert found.establishment_probability["N"] == pytest.approx(chance, abs=1e-5)
    assert found.verdicts["N"] == "depends"
    assert_mean(~touched(paths_of(branching, horizon=30, replicates=40_000)), chance)


def test_stages_are_the_types_of_the_branching_process():
    def of_an_adult(q):
        return math.exp(1.2 * (0.5 + 0.5 * q - 1)) * (0.4 + 0.6 * q)

    lost = optimize.brentq(lambda q: of_an_adult(q) - q, 0, 0.99)
    found = ecosweep.predict(STAGES)
    assert found.establishment_probability["bird"] == pytest.approx(0.5 * (1 - lost))
    assert str(ecosweep.reproduction_number(STAGES, "bird")) == "f*p/(1 - s)"


def test_a_closed_epidemic_meets_its_susceptibles_at_their_start():
    found = ecosweep.predict(SIR)
    assert found.rate("I") == pytest.approx(0.98)
    assert found.establishment_probability == pytest.approx({"I": 1 - 1 / 1.98})
    assert found.verdicts["I"] == "extinct"
    assert str(ecosweep.reproduction_number(SIR, "I")) == "99*beta/(N*gamma)"


def test_the_rate_and_r0_agree_on_the_threshold_where_pairs_meet():
    predation = {
        "state": {"X": 50, "Y": 20},
        "parameters": {"b": 0.02, "c": 0.6, "K": 100},
        "reactions": [
            "X -> 2 X: X",
            "2 X -> X: X*(X - 1)/K",
            "X + Y -> 2 Y: b*X*Y",
            "Y -> 0: c*Y",
        ],
    }
    found = ecosweep.formulas(predation)
    c = sympy.Symbol("c")
    assert str(found.reproduction_number("Y")) == "K*b/c"
    assert sympy.expand(c * found.reproduction_number("Y") - c - found.rate("Y")) == 0


def test_an_allele_that_may_be_fixed_is_not_called_extinct():
    drift = {"state": {"A": 10}, "next": {"A": "binomial(50, 1.02*A/(50 + 0.02*A))"}}
    n = np.arange(1, 51)
    chances = stats.binom.pmf(n, 50, np.minimum(1.02 * n / (50 + 0.02 * n), 1)[:, None])
    lost = 1 - np.linalg.matrix_power(chances, 100)[9].sum()
    found = quietly(drift, horizon=100, replicates=1000).squeeze()
    assert found["exact_probability"] == pytest.approx(lost, rel=1e-4)
    assert found["mean_extinction_time"] == np.inf
    assert "extinct" not in (found["simulated"], found["theory"])


@pytest.mark.parametrize(
    ("grid", "label"),
    [
        (
            {"beta": [0.8, 1.5, 3], "N": [30, 100]},
            "log₁₀ of the mean time to extinction",
        ),
        ({"beta": [0.8, 1.5, 3]}, "mean time to extinction"),
    ],
)
def test_a_bounded_count_is_mapped_by_its_mean_time(grid, label):
    summary = quietly("sis_reactions", grid, horizon=20, replicates=64)
    assert (summary["simulated"].sel(species="I") == "persists").any()
    assert note(summary, "agreement")["contradict"] == 0
    assert any("outlasts the horizon" in each for each in note(summary, "warnings"))
    figure = ecosweep.plot(summary)
    assert "dies out in the end" in " ".join(figure.get_suptitle().split())
    assert label in [ax.get_ylabel() for ax in figure.axes]


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "settings", "risk"),
    [
        (
            "ricker_poisson",
            {"parameters": {"r": 1.8, "K": 30}, "initial": {"N": 30}, "horizon": 100},
            ricker(1.8, 30, 30)[0],
        ),
        (
            "sis_reactions",
            {"parameters": {"beta": 3, "N": 40, "I0": 27}, "horizon": 5},
            sis(3, 40, 27, 5)[0],
        ),
    ],
)
def test_small_risks_of_counts(name, settings, risk):
    found = quietly(name, smallest_risk=1e-9, **settings).isel(species=-1)
    assert 1e-8 < risk < 1e-5
    assert found["ci_low"] < risk < found["ci_high"] < 2 * found["ci_low"]


def test_pairs_do_not_lower_a_newcomers_death_rate():
    reactions = ["n -> 2 n: b*n", "n -> 0: n", "2 n -> n: n*(n - 1)/10"]
    logistic = {"state": {"n": 5}, "parameters": {"b": 2}, "reactions": reactions}
    assert ecosweep.predict(logistic).establishment_probability == pytest.approx(
        {"n": 0.5}
    )
    assert ecosweep.formulas(logistic).persists("n") is None


@pytest.mark.parametrize(
    "chance",
    ["if(I > 0, p, 0)", "p*heaviside(I - 1)", "if(I == 0, 0, p)", "p*min(I, 1)"],
)
def test_greenwoods_epidemic_however_it_asks_for_a_case(chance):
    greenwood = {
        "state": {"S": 10, "I": 1},
        "parameters": {"p": 0.2},
        "draws": {"C": f"binomial(S, {chance})"},
        "next": {"S": "S - C", "I": "C"},
    }
    found = ecosweep.predict(greenwood)
    assert found.verdicts == {"S": "depends", "I": "extinct"}
    assert found.rate("I") == pytest.approx(math.log(2))
    assert str(ecosweep.reproduction_number(greenwood, "I")) == "10*p"


@pytest.mark.parametrize(
    "offspring",
    [
        "negative_binomial(2.5*N*exp(-N/20), N/2)",
        "negative_binomial(2.5*N^2/(N + N^2/20), N^2)",
        "if(N > 0, poisson(2.5*N*exp(-N/20)), 0)",
    ],
)
def test_a_guard_against_zero_changes_no_rate(offspring):
    found = quietly({"state": {"N": 10}, "next": {"N": offspring}}, horizon=50)
    for name in ("invasion_rate", "measured_rate"):
        assert found[name].item() == pytest.approx(math.log(2.5))


@pytest.mark.parametrize("burst", ["I -> 10 V: d*I", "I -> N V: d*I"])
def test_a_burst_is_a_birth(burst):
    virus = {
        "state": {"V": 1, "I": 0},
        "parameters": {"a": 2, "d": 1, "c": 10, "N": 10},
        "reactions": ["V -> I: a*V", burst, "V -> 0: c*V"],
    }
    number = ecosweep.reproduction_number(virus, "V")
    values = {x: virus["parameters"][x.name] for x in number.free_symbols}
    assert float(number.subs(values)) == pytest.approx(10 * 2 / 12)


def test_an_allele_that_mostly_wins_is_not_extinct_for_its_negative_rate():
    moran = {
        "state": {"A": 1, "B": 29},
        "reactions": [
            "A + B -> 2 A: 1.1*A*B/(1.1*A + B)",
            "A + B -> 2 B: A*B/(1.1*A + B)",
        ],
    }
    found = quietly(moran, horizon=100, replicates=2000).sel(species="B")
    assert found["simulated"] == "depends"
    assert found["persistence_probability"] >= 1 - (1 - 1 / 1.1) / (1 - 1.1**-30) - 0.02


@pytest.mark.parametrize(("new", "rate"), [("0.7", -0.2), ("d + 0.4", np.nan)])
def test_a_rate_that_an_impulse_resets_counts_by_its_new_value(new, rate):
    policy = {
        "state": {"N": 20, "d": 0.3},
        "species": {"N": ["N"]},
        "reactions": ["N -> 2 N: 0.5*N", "N -> 0: d*N"],
        "impulses": [{"at": 2, "set": {"d": new}}, {"at": 1, "set": {"d": 0.1}}],
    }
    found = quietly(policy, horizon=60).squeeze()
    for name in ("invasion_rate", "measured_rate"):
        assert found[name].item() == pytest.approx(rate, nan_ok=True)
    assert found["theory"] == ("extinct" if rate < 0 else "unknown")
