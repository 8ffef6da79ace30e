"""Formulas against those that were derived by hand, and against numbers."""

import csv
import dataclasses
import json
import pickle
import re
import shutil
import subprocess

import numpy as np
import pytest
import sympy
from helpers import ROOT, logistic, model, quietly, required
from scipy.special import j0, lambertw

import ecosweep
from ecosweep.cli import main


def symbolic(text):
    """Every name is a plain symbol, as gamma and S are not for sympy."""
    functions = {"log", "exp", "sqrt", "besseli", "Max", "pi"}
    names = set(re.findall(r"[A-Za-z_]\w*", text)) - functions
    return sympy.parse_expr(
        text.replace("^", "**"), {name: sympy.Symbol(name) for name in names}
    )


def assert_same(found, expected):
    gap = found - symbolic(expected)
    gap = gap.xreplace(
        {x: sympy.Symbol(x.name, positive=True) for x in gap.free_symbols}
    )
    assert sympy.simplify(gap) == 0, found


def value(formula, values):
    return float(formula.subs(values).evalf(10))


def named(names, **values):
    """Values in no pattern, so that no two terms cancel by chance."""
    return {
        name: round(0.2 + 0.3 * (np.sqrt(3 + n) % 1), 3)
        for n, name in enumerate(names.split())
    } | values


def single(equation, parameters, **more):
    return model({"x": 1}, {"x": equation}, parameters, **more)


SIR = {
    "S": "(Lambda - beta*S*I - mu*S)*dt + s1*S*dW1",
    "I": "(beta*S*I - (mu + gamma)*I)*dt + s2*I*dW2",
}
SEIR = {
    "S": "(Lambda - beta*S*I - mu*S)*dt",
    "E": "(beta*S*I - (mu + epsilon)*E)*dt",
    "I": "(epsilon*E - (mu + gamma)*I)*dt",
    "R": "(gamma*I - mu*R)*dt",
}
PREDATION = model(
    {"x": 1, "y": 1},
    {
        "x": "x*(a1 - b1*x - c1*y)*dt + s1*x*dW1",
        "y": "y*(-a2 + c2*x - b2*y)*dt + s2*y*dW2",
    },
    named("a1 b1 c1 a2 b2 c2 s1 s2"),
)
LOGISTIC = "x*(r - b*x)*dt + s*x*dW"
COLOURED = """dS = (Lambda - beta*S*I - mu*S)*dt
dI = (beta*S*I - (mu + gamma)*I)*dt
d ln(beta) = theta*(ln(b) - ln(beta))*dt + s*dW"""

RATES = {
    "SIS": (
        model(
            {"I": 1},
            {"I": "I*(beta*(N - I) - mu - gamma)*dt + sigma*I*(N - I)*dW"},
            named("beta mu gamma", N=10, sigma=0.05),
        ),
        "I",
        [],
        "beta*N - mu - gamma - sigma^2*N^2/2",
    ),
    "SIR": (
        model({"S": 1, "I": 1}, SIR, named("Lambda beta mu gamma s1 s2")),
        "I",
        ["S"],
        "beta*Lambda/mu - mu - gamma - s2^2/2",
    ),
    "predation": (PREDATION, "y", ["x"], "-a2 - s2^2/2 + c2*(a1 - s1^2/2)/b1"),
    "jumps": (
        single(
            f"{LOGISTIC} + g*x*dN",
            named("r b s g lam"),
            jumps={"N": {"rate": "lam", "compensated": True}},
        ),
        "x",
        [],
        "r - s^2/2 + lam*(log(1 + g) - g)",
    ),
    "regimes": (
        single(
            LOGISTIC,
            named("r1 r2 s1 s2 b q1 q2", r=["r1", "r2"], s=["s1", "s2"]),
            switching={"generator": [["-q1", "q1"], ["q2", "-q2"]]},
        ),
        "x",
        [],
        "(q2*(r1 - s1^2/2) + q1*(r2 - s2^2/2))/(q1 + q2)",
    ),
    "harvest": (
        single(
            LOGISTIC,
            named("r b s p T"),
            impulses=[{"every": "T", "set": {"x": "(1 - p)*x"}}],
        ),
        "x",
        [],
        "r - s^2/2 + log(1 - p)/T",
    ),
    "seasonal noise": (
        single(LOGISTIC, named("r b s0 s1", s="s0 + s1*sin(2*pi*t)")),
        "x",
        [],
        "r - s0^2/2 - s1^2/4",
    ),
    "coloured transmission": (
        model(
            {"S": 1, "I": 1, "beta": 1}, COLOURED, named("Lambda mu gamma theta b s")
        ),
        "I",
        ["S"],
        "b*exp(s^2/(4*theta))*Lambda/mu - mu - gamma",
    ),
    "Ricker": (
        {
            "state": {"x": 1, "y": 1},
            "parameters": named("r1 r2 a11 a12 a21 a22 s"),
            "draws": {"z1": "normal(0, 1)", "z2": "normal(0, 1)"},
            "next": {
                "x": "x*exp(r1 - a11*x - a12*y + s*z1)",
                "y": "y*exp(r2 - a21*x - a22*y + s*z2)",
            },
        },
        "y",
        ["x"],
        "r2 - a21*r1/a11",
    ),
    "a food chain": (
        model(
            {"x": 1, "y": 1, "z": 1},
            {
                "x": "x*(a1 - b*x - c1*y)*dt + s1*x*dW1",
                "y": "y*(-a2 + e1*x - c2*z)*dt + s2*y*dW2",
                "z": "z*(-a3 + e2*y)*dt + s3*z*dW3",
            },
            named("a2 a3 b c1 c2 e1 e2 s1 s2 s3", a1=3),
        ),
        "z",
        ["x", "y"],
        "-a3 - s3^2/2 + e2*(a1 - s1^2/2 - b*(a2 + s2^2/2)/e1)/c1",
    ),
    "a closed season": (
        single("x*(r - h*heaviside(mod(t, 1) - c) - x)*dt + s*x*dW", named("r h c s")),
        "x",
        [],
        "r - h*(1 - c) - s^2/2",
    ),
    "the exponential of a season": (
        single("x*(b*exp(a*cos(t)) - d - x)*dt", named("a b d")),
        "x",
        [],
        "b*besseli(0, a) - d",
    ),
    "catastrophes of random size": (
        single(
            f"{LOGISTIC} - u*x*dN",
            named("r b s lam c"),
            jumps={"N": {"rate": "lam"}},
            draws={"u": "uniform(0, c)"},
        ),
        "x",
        [],
        "r - s^2/2 - lam*(1 + (1 - c)*log(1 - c)/c)",
    ),
    "good and bad years": (
        {
            "state": {"x": 1},
            "parameters": named("p bad", good=2),
            "draws": {"w": "bernoulli(p)"},
            "next": {"x": "x*(bad + (good - bad)*w)/(1 + x)"},
        },
        "x",
        [],
        "p*log(good) + (1 - p)*log(bad)",
    ),
    "a coloured growth rate": (
        model(
            {"x": 1, "y": 1, "r": 0},
            {
                "x": "x*(r - b*x)*dt",
                "y": "y*(c*x - d - y)*dt",
                "r": "k*(m - r)*dt + s*dW",
            },
            named("b c d k m s"),
            species={"x": ["x"], "y": ["y"]},
        ),
        "y",
        ["x"],
        "c*m/b - d",
    ),
    "noise in the transmission": (
        model(
            {"S": "N - 1", "I": 1},
            {"S": "(g*I - b*S*I)*dt - s*S*I*dW", "I": "(b*S*I - g*I)*dt + s*S*I*dW"},
            named("g b", s=0.02, N=10),
        ),
        "I",
        ["S"],
        "b*N - g - s^2*N^2/2",
    ),
    "saturating incidence": (
        model(
            {"S": 1, "I": 1},
            {
                "S": "(A - b*S*I/(1 + a*S) - d*S)*dt - s*S*I/(1 + a*S)*dW",
                "I": "(b*S*I/(1 + a*S) - g*I)*dt + s*S*I/(1 + a*S)*dW",
            },
            named("A a b d g s"),
        ),
        "I",
        ["S"],
        "b*A/(d + a*A) - g - (s*A/(d + a*A))^2/2",
    ),
    "a second moment": (
        model(
            {"S": 1, "I": 1},
            SIR | {"I": "(beta*S*I - gamma*I)*dt + s2*S*I*dW2"},
            named("Lambda beta mu gamma s1 s2"),
        ),
        "I",
        ["S"],
        "beta*Lambda/mu - gamma - s2^2*Lambda^2/(mu*(2*mu - s1^2))",
    ),
    "pulse vaccination": (
        model(
            {"S": 1, "I": 0.1},
            {"S": "(mu - b*S*I - mu*S)*dt", "I": "(b*S - g)*I*dt + s*I*dW"},
            named("mu b g s p", T=2),
            impulses=[{"every": "T", "set": {"S": "(1 - p)*S"}}],
        ),
        "I",
        ["S"],
        "b*(1 - p*(exp(mu*T) - 1)/(mu*T*(exp(mu*T) - 1 + p))) - g - s^2/2",
    ),
    "regimes with one equilibrium": (
        model(
            {"S": 1, "I": 1},
            {"S": "(mu*(N - S) - b*S*I)*dt", "I": "(b*S - mu)*I*dt"},
            named("m1 m2 b N q1 q2", mu=["m1", "m2"]),
            switching={"generator": [["-q1", "q1"], ["q2", "-q2"]]},
        ),
        "I",
        ["S"],
        "b*N - (q2*m1 + q1*m2)/(q1 + q2)",
    ),
    "noise that is zero by default": (
        single(LOGISTIC, named("r b", s=0)),
        "x",
        [],
        "r - s^2/2",
    ),
}


@pytest.mark.parametrize(
    ("equations", "species", "residents", "expected"), RATES.values(), ids=RATES
)
def test_a_rate_is_the_one_derived_by_hand_and_the_one_that_a_sweep_uses(
    equations, species, residents, expected
):
    found = ecosweep.formula(equations, species, residents=residents)
    assert_same(found, expected)
    numbers = {
        name: each
        for name, each in equations["parameters"].items()
        if isinstance(each, int | float)
    }
    theory = ecosweep.predict(equations)
    rate = theory.estimate(species, [*residents, *{"beta"} & equations["state"].keys()])
    assert value(found, numbers) == pytest.approx(rate.value, abs=3 * rate.error + 1e-9)


@pytest.mark.parametrize(
    ("season", "mean"),
    [
        ("sin(a*cos(t) + 1)", np.sin(1) * j0(0.7)),
        ("sin(a*sin(t))^2", (1 - j0(1.4)) / 2),
    ],
)
def test_the_sine_of_a_season_is_no_plain_wave(season, mean):
    rate = ecosweep.formula(single(f"x*({season} - x)*dt", {"a": 0.7}), "x")
    assert value(rate, {"a": 0.7}) == pytest.approx(mean)


def test_half_a_wave_has_no_bessel_function():
    half_waves = single("x*(exp(a*sin(pi*mod(t, 1))) - x)*dt", {"a": 0.7})
    rate = ecosweep.formula(half_waves, "x")
    assert rate.has(sympy.Integral) and not rate.has(sympy.besseli)


def test_a_rate_holds_where_its_residents_persist():
    found = ecosweep.formulas(PREDATION)
    assert found.conditions("y", ["x"]) == (symbolic("a1 - s1^2/2") > 0)
    assert found.persists("y") == (symbolic("a1 - s1^2/2") > 0) & (
        found.rate("y", ["x"]) > 0
    )
    assert "y persists if and only if lambda_1 > 0 and lambda_3 > 0" in str(found)
    assert found.rate("x", ["y"]) is None and "never coexist" in found.reason(
        "x", ["y"]
    )


def test_an_exponent_that_decides_is_among_the_conditions():
    sigmoid = single("(x*(r - x) - h*x^n/(1 + x^n))*dt + s*x*dW", named("r h s", n=2))
    assert_same(ecosweep.formula(sigmoid, "x"), "r - s^2/2")
    conditions = ecosweep.formulas(sigmoid).conditions("x")
    assert conditions.subs("n", 2) and not conditions.subs("n", 1)


def test_an_allee_effect_without_noise_has_no_if_and_only_if():
    text = str(ecosweep.formulas(single("x*(r + a*x - x^2)*dt", named("r a"))))
    assert "x persists if lambda_1 > 0" in text and "only if" not in text


with (ROOT / "tests" / "data" / "rates.csv").open() as stream:
    BY_QUADRATURE = [
        row
        for row in csv.DictReader(stream)
        if row["model"] in ("holling2", "lv_three_noise") and row["resident"]
    ]


@pytest.mark.filterwarnings("ignore:This formula holds only")
@pytest.mark.parametrize(
    "row",
    [*BY_QUADRATURE[:2], *(row for row in BY_QUADRATURE if row["model"] == "holling2")],
    ids=lambda row: row["parameters"],
)
def test_an_integral_over_a_stationary_law_has_the_papers_value(row):
    given = dict(pair.split("=") for pair in row["parameters"].split())
    values = ecosweep.load_model(row["model"]).spec.parameters | given
    found = ecosweep.formula(
        row["model"], row["invader"], [row["resident"]], parameters=given
    )
    assert found.has(sympy.Integral, sympy.expint)
    assert value(
        found, {name: float(each) for name, each in values.items()}
    ) == pytest.approx(float(row["rate"]), abs=1e-6)


@pytest.mark.parametrize("noise", [0.01, 0.5, 1.35])
@pytest.mark.parametrize("unit", [1, 1e9])
@pytest.mark.parametrize("response", ["x^2/(K^2 + x^2)", "x/(K + x)"])
def test_an_integral_is_evaluated_however_narrow_its_density(noise, unit, response):
    equations = {"x": "x*(1 - x/K - y)*dt + s*x*dW", "y": f"y*({response} - d)*dt"}
    sigmoid = model(
        {"x": unit, "y": 1}, equations, values := {"K": unit, "s": noise, "d": 0.1}
    )
    found = ecosweep.formula(sigmoid, "y", ["x"])
    assert value(found, values) == pytest.approx(
        ecosweep.predict(sigmoid).rate("y"), abs=1e-7
    )


def test_a_formula_that_needs_a_zero_says_so():
    with pytest.warns(
        ecosweep.EcosweepWarning, match="only where gamma1 = 0 and gamma2 = 0"
    ):
        ecosweep.formula("lv_three_noise", "prey")


def test_a_formula_that_needs_two_noises_to_be_equal_says_so():
    equations = {"x": "(r*y - m*x - x^2)*dt + s1*x*dW", "y": "(m*x - d*y)*dt + s2*y*dW"}
    stages = model({"x": 1, "y": 1}, equations, named("r m d", s1=0.1, s2=0.1))
    with pytest.warns(ecosweep.EcosweepWarning, match=r"only where s. - s. = 0"):
        assert ecosweep.formula(stages, "x") is not None
    assert ecosweep.formula(stages, "x", parameters={"s2": 0.2}) is None


def test_answers_stay_plain_data():
    for found in (
        ecosweep.predict(logistic()),
        *ecosweep.critical_values(logistic(), "s"),
    ):
        assert json.loads(json.dumps(dataclasses.asdict(found)))
        assert pickle.loads(pickle.dumps(found)) == found


def test_blocks_without_noise_have_their_roots():
    values = named("Lambda beta mu epsilon gamma")
    rate = ecosweep.formula(model(dict.fromkeys(SEIR, 1), SEIR, values), "I")
    Lambda, beta, mu, epsilon, gamma = values.values()
    matrix = [[-mu - epsilon, beta * Lambda / mu], [epsilon, -mu - gamma]]
    assert value(rate, values) == pytest.approx(np.linalg.eigvals(matrix).max())
    blowflies = single(
        "(p*x(t - tau)*exp(-x(t - tau)) - d*x)*dt", values := {"p": 3, "d": 1, "tau": 2}
    )
    assert value(ecosweep.formula(blowflies, "x"), values) == pytest.approx(
        lambertw(6 * np.exp(2)).real / 2 - 1
    )


@pytest.mark.parametrize(
    ("name", "species"),
    [
        ("two_patches", "x"),
        ("crowley_martin", "predator"),
        ("stage_structured", "prey"),
    ],
)
def test_where_there_is_no_closed_form_there_is_no_formula(name, species):
    assert ecosweep.formula(name, species) is None
    assert "closed form" in ecosweep.formulas(name).reason(species)


def competitors(count):
    numbers = range(count)
    equations = {
        f"x{i}": f"x{i}*(1 - {' - '.join(f'a{i}{j}*x{j}' for j in numbers)})*dt"
        for i in numbers
    }
    values = {
        f"a{i}{j}": 1 if i == j else 0.1 + 0.01 * i + 0.003 * j
        for i in numbers
        for j in numbers
    }
    return model(dict.fromkeys(equations, 1), equations, values)


def test_too_large_a_model_is_given_up_with_a_word():
    found = ecosweep.formulas(competitors(6))
    assert found.rate("x0", ["x1", "x2", "x3", "x4", "x5"]) is None
    assert "given up" in found.reason(
        "x0", ["x1", "x2", "x3", "x4", "x5"]
    ) and "given up" in str(found)
    assert_same(found.rate("x0", ["x1"]), "1 - a01/a11")


@pytest.mark.parametrize(
    ("equations", "species", "expected", "new"),
    [
        (SEIR, "I", "beta*Lambda*epsilon/(mu*(mu + epsilon)*(mu + gamma))", {"E"}),
        (SEIR, "R", "beta*Lambda*epsilon/(mu*(mu + epsilon)*(mu + gamma))", {"E"}),
        (SIR, "I", "beta*Lambda/(mu*(mu + gamma))", {"I"}),
        (
            {
                "I": "(beta*(1 - I)*V - gamma*I)*dt",
                "V": "(epsilon*(1 - V)*I - mu*V)*dt",
            },
            "I",
            "sqrt(beta*epsilon/(gamma*mu))",
            {"I", "V"},
        ),
        (
            SEIR | {"E": "(beta*S*I + s1*S*E - (mu + epsilon)*E)*dt"},
            "E",
            "Lambda*(s1 + beta*epsilon/(mu + gamma))/(mu*(mu + epsilon))",
            {"E"},
        ),
        (
            SEIR
            | {
                "E": "((1 - s1)*beta*S*I - (mu + epsilon)*E)*dt",
                "I": "(s1*beta*S*I + epsilon*E - (mu + gamma)*I)*dt",
            },
            "I",
            "beta*Lambda*(s1*mu + epsilon)/(mu*(mu + epsilon)*(mu + gamma))",
            {"E", "I"},
        ),
        (
            {
                "T": "(Lambda - mu*T - beta*T*V)*dt",
                "I": "(beta*T*V - gamma*I)*dt",
                "V": "(epsilon*I - s1*V)*dt",
            },
            "V",
            "beta*Lambda*epsilon/(mu*gamma*s1)",
            {"I"},
        ),
        (
            {
                "J": "(beta*A - (mu + epsilon)*J)*dt",
                "A": "(epsilon*J - gamma*A - A^2)*dt",
            },
            "A",
            "beta*epsilon/(gamma*(mu + epsilon))",
            {"J"},
        ),
    ],
    ids=[
        "SEIR",
        "downstream",
        "noise left out",
        "vector",
        "infectious early",
        "fast progression",
        "virus",
        "stages",
    ],
)
def test_reproduction_numbers(equations, species, expected, new):
    found = ecosweep.formulas(
        model(
            dict.fromkeys(equations, 0.1),
            equations,
            named("Lambda beta mu epsilon gamma s1 s2"),
        )
    )
    assert_same(found.reproduction_number(species), expected)
    assert set(found.new_infections(species)) == new


@pytest.mark.parametrize(
    ("case", "name"),
    [
        ("SIS", "sigma"),
        ("SIS", "N"),
        ("harvest", "p"),
        ("harvest", "T"),
        ("coloured transmission", "s"),
        ("regimes", "q1"),
        ("predation", "s1"),
    ],
)
def test_a_critical_value_makes_the_rate_zero(case, name):
    equations, species, residents, expected = RATES[case]
    solutions = ecosweep.formulas(equations).critical(name, species, residents)
    assert solutions
    for each in solutions:
        assert_same(symbolic(expected).subs(name, each), "0")


def test_a_delayed_resident_is_at_its_equilibrium_too():
    equations = {
        "S": "(A - b*S*I - mu*S)*dt",
        "I": "(b*exp(-mu*tau)*S(t - tau)*I(t - tau) - g*I)*dt",
    }
    latent = model({"S": 1, "I": 0.1}, equations, values := named("A b mu g tau"))
    assert_same(ecosweep.formulas(latent).critical("A", "I")[0], "mu*g*exp(mu*tau)/b")
    above, below = (
        ecosweep.predict(latent, {"A": values["A"] * np.exp(step)}).rate("I")
        for step in (1e-4, -1e-4)
    )
    assert ecosweep.predict(latent).elasticities("I")["A"] == pytest.approx(
        (above - below) / 2e-4, rel=1e-5
    )


def test_an_eigenvalue_is_zero_where_the_reproduction_number_is_one():
    found = ecosweep.formulas(
        model(dict.fromkeys(SEIR, 1), SEIR, named("Lambda beta mu epsilon gamma"))
    )
    assert_same(
        found.critical("gamma", "I")[0], "beta*Lambda*epsilon/(mu*(mu + epsilon)) - mu"
    )


def test_a_reproduction_number_does_not_begin_with_a_minus():
    equations = {
        "S": "((1 - p)*Lambda - beta*S*I - mu*S + delta*R)*dt",
        "I": "(beta*S*I - (mu + gamma)*I)*dt",
        "R": "(p*Lambda + gamma*I - (mu + delta)*R)*dt",
    }
    values = named("Lambda beta mu gamma delta") | {"p": 0.3}
    sirs = model(dict.fromkeys(equations, 0.1), equations, values)
    r0 = ecosweep.reproduction_number(sirs, "I")
    assert_same(r0, "beta*Lambda*(1 - p*mu/(mu + delta))/(mu*(mu + gamma))")
    assert not str(r0).startswith("-")


def test_the_noise_of_a_log_leaves_the_reproduction_number():
    assert_same(
        ecosweep.reproduction_number(RATES["coloured transmission"][0], "I"),
        "b*Lambda/(mu*(mu + gamma))",
    )


def test_the_critical_value_that_was_found_has_its_formula(capsys):
    (found,) = ecosweep.critical_values(logistic(), "s")
    assert_same(found.formula, "sqrt(2*r)")
    assert main(["theory", "sis", "--critical", "sigma", "--formulas"]) == 0
    assert "that is, sqrt(" in capsys.readouterr().out


def test_elasticities_are_exact_and_follow_definitions():
    tied = PREDATION | {
        "parameters": PREDATION["parameters"] | {"a1": 1, "e": 0.5, "c2": "e*c1"}
    }
    values = tied["parameters"]
    gain = 0.5 * values["c1"] * (1 - values["s1"] ** 2 / 2) / values["b1"]
    expected = dict.fromkeys(["c1", "c2", "e"], gain) | {
        "b1": -gain,
        "b2": 0,
        "a2": -values["a2"],
        "s2": -(values["s2"] ** 2),
    }
    found = ecosweep.predict(tied).elasticities("y", ["x"])
    assert {name: found[name] for name in expected} == pytest.approx(
        expected, rel=1e-12
    )
    assert ecosweep.predict(tied).elasticities("y") == found


def test_elasticities_without_a_closed_form_are_by_differences():
    theory = ecosweep.predict("holling2")
    found = theory.elasticities("predator")
    assert found["c"] == pytest.approx(
        theory.rate("predator") + 0.2 + 0.1**2 / 2, rel=1e-6
    )
    assert found["K"] == pytest.approx(-found["beta"], rel=1e-5)


def generated(random):
    """Two or three species in Lotka–Volterra form, with a season, jumps or a harvest.
    Also their a and b for d ln x = b - a x."""
    count = random.integers(2, 4)
    a, r, s = (
        np.eye(count) + random.uniform(-0.2, 0.3, (count, count)),
        random.uniform(0.6, 1.2, count),
        random.uniform(0.1, 0.5, count),
    )
    values, equations, more = {"u": random.uniform(0.1, 0.4)}, {}, {}
    kind, b = int(random.integers(3)), r - s**2 / 2
    for i in range(count):
        values |= {f"r{i}": r[i], f"s{i}": s[i]} | {
            f"a{i}{j}": a[i, j] for j in range(count)
        }
        crowding = " - ".join(f"a{i}{j}*x{j}" for j in range(count))
        equations[f"x{i}"] = f"x{i}*(r{i} - {crowding})*dt + s{i}*x{i}*dW{i + 1}"
    if kind == 0:
        equations["x0"] += " + u*cos(t)*x0*dW1"
        b[0] -= values["u"] ** 2 / 4
    else:
        equations["x0"] += " - u*x0*dN" * (kind == 1)
        more = (
            {"jumps": {"N": {"rate": 0.5}}}
            if kind == 1
            else {"impulses": [{"every": 2, "set": {"x0": "(1 - u)*x0"}}]}
        )
        b[0] += 0.5 * np.log(1 - values["u"])
    return (
        model(
            dict.fromkeys(equations, 1),
            equations,
            {name: float(each) for name, each in values.items()},
            **more,
        ),
        a,
        b,
    )


@pytest.mark.parametrize(
    "seed",
    [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 40))],
)
def test_generated_formulas_equal_a_linear_solve_and_the_measured_rate(seed):
    equations, a, b = generated(np.random.default_rng(seed))
    (*residents, invader), values = equations["state"], equations["parameters"]
    found = ecosweep.formulas(equations)
    means = np.linalg.solve(a[:-1, :-1], b[:-1])
    assert bool(found.conditions(invader, residents).subs(values)) == (means > 0).all()
    if (means > 0).all():
        rate = value(found.rate(invader, residents), values)
        assert rate == pytest.approx(b[-1] - a[-1, :-1] @ means, rel=1e-8)
        measured = quietly(equations, replicates=2, horizon=400).sel(species=invader)
        assert measured["measured_rate"].item() == pytest.approx(
            rate, abs=4 * measured["measured_error"].item()
        )


@pytest.mark.parametrize(
    ("when", "is_same"),
    [
        ("2*r/s^2 > 1", True),
        ("mean(r) - s^2/2 > 0", True),
        ("invasion(x) > 0", True),
        ("r > s^2", False),
        ("r < s^2/2", False),
    ],
)
def test_a_claim_is_told_to_be_the_sharp_condition(when, is_same):
    claimed = logistic() | {
        "claims": [{"source": "Theorem 1", "when": when, "then": {"x": "persists"}}]
    }
    assert (
        "Theorem 1 is algebraically the same" in str(ecosweep.formulas(claimed))
    ) == is_same


def test_bad_names_are_refused():
    for arguments, cause in [
        (("z",), "unknown species"),
        (("y", ["y"]), "itself"),
        (("y", ["q"]), "unknown species"),
    ]:
        with pytest.raises(ecosweep.InputError, match=cause):
            ecosweep.formula(PREDATION, *arguments)


def test_the_latex_compiles_whatever_the_names(tmp_path, capsys):
    program = required("pdflatex", shutil.which("pdflatex"))
    odd = PREDATION | {"species": {r"α_1 & \input{x} 50%": ["x"], "$#^~<": ["y"]}}
    models = [
        odd,
        "holling2",
        "two_patches",
        "lottery",
        *(
            RATES[name][0]
            for name in (
                "regimes",
                "the exponential of a season",
                "coloured transmission",
            )
        ),
    ]
    parts = [ecosweep.formulas(each).latex() for each in models]
    assert main(["theory", "sir", "--latex"]) == 0
    parts.append(capsys.readouterr().out)
    assert r"\lambda_{1} = \frac{\alpha \beta}{\mu}" in parts[-1]
    body = "\n".join(parts)
    (tmp_path / "paper.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    )
    done = subprocess.run(
        [program, "-halt-on-error", "paper.tex"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        errors="replace",
        stdin=subprocess.DEVNULL,
    )
    assert done.returncode == 0, done.stdout[-2000:]


def test_the_report_has_each_boundary_as_a_formula(finished):
    figures = finished / "results" / "map" / "figures"
    assert (
        r"\lambda_{1} = r - \frac{\sigma_{1}^{2}}{2}"
        in (figures / "formulas.tex").read_text()
    )
    assert (figures / "invasion_graph.pdf").exists()
    page = (finished / "results" / "report.html").read_text()
    assert page.count("Its zero is a boundary on this map") == 2
    assert page.count("algebraically the same as the sharp one") == 2
    assert "predator persists if and only if λ₁ &gt; 0 and λ₃ &gt; 0" in page
