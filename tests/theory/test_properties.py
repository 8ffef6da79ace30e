"""Theory on random systems, and on the same model written in other ways."""

import re
from itertools import combinations

import numpy as np
import outside
import pytest
from outside import typed

import ecosweep

MODELS = [
    outside.FREQUENCIES,
    outside.COORDINATION,
    outside.SHORT_SEASON,
    outside.CULL,
    outside.DOOMED,
    outside.SIS,
    outside.CLOSED_SIS,
    outside.SIR,
    outside.SIRS,
    outside.SEIR,
    outside.VIRUS,
    outside.PLANKTON,
    outside.PATCHES,
    outside.TOXICANT,
    outside.DELAY,
    outside.ONE_FREQUENCY,
    outside.RATIO,
    outside.CYCLE,
    outside.ALLEE,
    outside.HARVEST,
    outside.RATIO | {"parameters": {"beta": 2.5}},
    outside.SEIR | {"parameters": {"beta": 0.4}},
    typed(
        {
            "x": "x*(1 - x)*dt + 0.5*x*dW",
            "y": "y*(2*x/(0.3 + x) - 1.2 - y)*dt + 0.3*y*dW2",
        }
    ),
    typed({"x": "x*(1 - x)*(2 - x)*(3 - x)*dt", "y": "y*(x - 2 - y)*dt"}),
]


def rewritten(model, random):
    """The model with new names, in a new order and in new units; the new names; and how
    much faster time runs."""
    old = list(model["state"])
    new = (f"v{number}" for number in random.permutation(len(old)))
    names = dict(zip(old, new, strict=True))
    units = {name: f"{10 ** random.uniform(-6, 9):.3e}" for name in old}
    speed = float(f"{10 ** random.uniform(-5, 3):.3e}")
    words = {name: f"({names[name]}/{units[name]})" for name in old}
    words |= {"t": f"(t*{speed})", "dt": f"(dt*{speed})"}

    def word(found):
        if found[0].startswith(("dW", "dB")):
            return f"({found[0]}*sqrt({speed}))"
        return words.get(found[0], found[0])

    def translated(text):
        return re.sub(r"(?<![\w.])[A-Za-z]\w*", word, text)

    changed = {"state": {}, "equations": {}, "definitions": {}}
    for x in random.permutation(old):
        equation = translated(model["equations"][x])
        changed["state"][names[x]] = f"{model['state'][x]}*{units[x]}"
        changed["equations"][names[x]] = f"{units[x]}*({equation})"
    for name, text in model.get("definitions", {}).items():
        changed["definitions"][name] = translated(text)
    if "period" in model:
        changed["period"] = f"{model['period']}/{speed}"
    return model | changed, names, speed


def assert_the_same_in_other_units(number, seeds):
    before = ecosweep.predict(MODELS[number], standard_error=3e-3)
    for seed in seeds:
        random = np.random.default_rng([number, seed])
        model, names, speed = rewritten(MODELS[number], random)
        after = ecosweep.predict(model, standard_error=3e-3)
        verdicts = {old: after.verdicts[new] for old, new in names.items()}
        assert verdicts == before.verdicts, model
        assert len(after.rates) == len(before.rates), model
        for rate in before.rates:
            residents = [names[each] for each in rate.residents]
            scaled = after.estimate(names[rate.species], residents)
            if not np.isfinite(rate.value):
                np.testing.assert_equal(scaled.value, rate.value, str(model))
                continue
            error = np.hypot(rate.error, scaled.error / speed)
            margin = 4 * error + 1e-7 * abs(rate.value)
            assert scaled.value / speed == pytest.approx(rate.value, abs=margin), model


@pytest.mark.parametrize("number", range(len(MODELS)))
def test_names_order_and_units_change_no_verdict(number):
    assert_the_same_in_other_units(number, range(2))


@pytest.mark.slow
@pytest.mark.parametrize("number", range(len(MODELS)))
def test_many_more_units(number):
    assert_the_same_in_other_units(number, range(2, 12))


def combination(weights, names):
    return " + ".join(
        f"({weight})*{name}" for weight, name in zip(weights, names, strict=True)
    )


def by_linear_algebra(rates, matrix):
    """Verdicts from the saturated equilibria whose own parts can all be invaded. None
    if there is a cycle."""
    size, equilibria = len(rates), {}
    for members in (
        list(each)
        for count in range(size + 1)
        for each in combinations(range(size), count)
    ):
        means = np.zeros(size)
        means[members] = np.linalg.solve(
            matrix[np.ix_(members, members)], -rates[members]
        )
        parts = (growth for part, growth in equilibria.items() if part < set(members))
        if (means[members] > 0).all() and all(
            (growth[members] > 1e-9).any() for growth in parts
        ):
            equilibria[frozenset(members)] = rates + matrix @ means
    attracting = [
        members for members, growth in equilibria.items() if (growth < 1e-9).all()
    ]
    kinds = {(True,): "persists", (False,): "extinct", (False, True): "depends"}
    verdicts = [
        kinds.get(tuple(sorted({index in members for members in attracting})))
        for index in range(size)
    ]
    return verdicts, equilibria


@pytest.mark.long
def test_random_lotka_volterra_systems():
    random, unknown, cycles = np.random.default_rng(11), 0, 0
    for _ in range(200):
        size = random.integers(2, 5)
        # Competitors, and predators that gain no more than their prey loses.
        matrix = -random.uniform(0, 1.6, (size, size))
        eats = np.triu(random.random((size, size)) < 0.3, 1)
        matrix = np.where(eats, -matrix.T * random.random((size, size)), matrix)
        np.fill_diagonal(matrix, -random.uniform(0.5, 1.5, size))
        matrix = matrix.round(3)
        rates = random.uniform(-0.3, 1.5, size).round(3)
        noise = random.uniform(0.1, 1, size).round(3)
        names = [f"n{index}" for index in range(size)]
        equations = {
            x: f"{x}*({rate} + {combination(row, names)})*dt + {sigma}*{x}*dW{x}"
            for x, rate, row, sigma in zip(names, rates, matrix, noise, strict=True)
        }
        prediction = ecosweep.predict(typed(equations))
        verdicts, equilibria = by_linear_algebra(rates - noise**2 / 2, matrix)
        assert len(prediction.rates) >= size
        for rate in prediction.rates:
            growth = equilibria[frozenset(map(names.index, rate.residents))]
            assert rate.value == pytest.approx(
                growth[names.index(rate.species)], abs=1e-9
            )
        if "unknown" in prediction.verdicts.values():
            unknown += 1
        elif any("cycle" in reason for reason in prediction.reasons.values()):
            cycles += 1
        else:
            assert list(prediction.verdicts.values()) == verdicts, equations
    print(f"{unknown} unknown, {cycles} attracting cycles")
    assert unknown + cycles < 10


def test_random_linear_blocks_under_one_noise():
    random = np.random.default_rng(12)
    for _ in range(100):
        size, sigma = random.integers(2, 6), round(random.uniform(0.1, 1.2), 3)
        matrix = random.uniform(0, 1, (size, size)) * (
            random.random((size, size)) < 0.4
        )
        matrix += np.roll(np.eye(size), 1, axis=0) * random.uniform(0.1, 1, size)
        np.fill_diagonal(matrix, -random.uniform(0.1, 1.5, size))
        names, matrix = [f"s{index}" for index in range(size)], matrix.round(3)
        equations = {
            x: f"({combination(row, names)} - {x}^2)*dt + {sigma}*{x}*dW"
            for x, row in zip(names, matrix, strict=True)
        }
        prediction = ecosweep.predict(typed(equations))
        rate = np.linalg.eigvals(matrix).real.max() - sigma**2 / 2
        assert list(prediction.invasion_rates.values()) == pytest.approx(
            [rate] * size, abs=1e-8
        )
        assert set(prediction.verdicts.values()) == {
            "persists" if rate > 0 else "extinct"
        }
