"""Random models with switches, thresholds, powers, ratios and events, and other ways to
write each."""

from dataclasses import dataclass, field, replace

import numpy as np
import sympy
from sympy import Symbol, sqrt

x, y, t = sympy.symbols("x y t", positive=True)
step, least, most = (sympy.Function(name) for name in ("heaviside", "min", "max"))
HORIZON, THRESHOLD, DT = 60, 0.05, 0.05
NAMES = [
    "c",
    "p",
    "n",
    "q",
    "m",
    "k",
    "u",
    "v",
    "w",
    "h",
    "g",
    "z",
    "rho",
    "eta",
    "nu",
    "phi",
]


@dataclass(frozen=True)
class Written:
    """A model in symbols. Each number is a symbol in `values`, which is written out
    unless it is in `lifted`."""

    start: dict
    drift: dict
    noise: dict
    values: dict
    jump: tuple = ()
    """Its rate, and what it adds to x."""
    impulse: tuple = ()
    """Its period, and what x becomes."""
    lifted: frozenset = frozenset()
    names: dict = field(default_factory=dict)
    grid: dict = field(default_factory=dict)
    time_unit: float = 1.0
    size_unit: float = 1.0
    form: object = sympy.sympify

    def name(self, symbol):
        return self.names.get(symbol, symbol.name)

    def text(self, term):
        numbers = {
            each: sympy.Rational(str(value))
            for each, value in self.values.items()
            if each not in self.lifted
        }
        renamed = {each: Symbol(name) for each, name in self.names.items()}
        return f"({self.form(sympy.sympify(term).xreplace(numbers)).xreplace(renamed)})"

    def as_model(self):
        """In its own units."""
        tau, k = (
            sympy.Rational(str(each)) for each in (self.time_unit, self.size_unit)
        )

        def text(term, factor):
            return self.text(
                factor * sympy.sympify(term).xreplace({x: x / k, y: y / k, t: t / tau})
            )

        equations = {
            each: (
                f"{text(self.drift[each], k / tau)}*dt + "
                f"{text(self.noise[each], k / sqrt(tau))}*dW{1 + (each == y)}"
            )
            for each in self.start
        }
        model = {}
        if self.jump:
            equations[x] += f" + {text(self.jump[1], k)}*dN"
            model["jumps"] = {
                "N": {"rate": text(self.jump[0], 1 / tau), "compensated": False}
            }
        if self.impulse:
            model["impulses"] = [
                {
                    "every": text(self.impulse[0], tau),
                    "set": {self.name(x): text(self.impulse[1], k)},
                }
            ]
        return model | {
            "state": {
                self.name(each): value * self.size_unit
                for each, value in self.start.items()
            },
            "parameters": {
                self.name(each): self.values[each]
                for each in sorted(self.lifted, key=str)
            },
            "equations": {
                self.name(each): equation for each, equation in equations.items()
            },
        }

    def settings(self):
        return {
            "horizon": HORIZON * self.time_unit,
            "dt": DT * self.time_unit,
            "extinction_threshold": THRESHOLD * self.size_unit,
        }


def generated(seed):
    random, values = np.random.default_rng(seed), {}

    def number(*choices):
        symbol = Symbol(f"a{len(values)}")
        values[symbol] = choices[random.integers(len(choices))]
        return symbol

    def one_of(*makers):
        return makers[random.integers(len(makers))]()

    growth = one_of(
        lambda: x * (number(1, 0.6, -0.4) - x),
        lambda: x * (number(1, 0.6, -0.4) - x ** number(0.5, 2, 1.5)),
        lambda: x * (number(1, -0.4) + number(0.5) * sympy.sin(t) - x),
        lambda: x * (number(-0.5, 0.4) + number(1.2, 0.2) * step(t - 5) - x),
        lambda: x * (x - number(0.3)) * (number(2) - x),
    )
    harvest = one_of(
        lambda: 0,
        lambda: number(0.3, 2) * most(x - number(0.5, 3), 0),
        lambda: least(number(0.3, 1.6) * x, number(0.05)),
        lambda: number(0.3) * x * step(x - number(0.5)),
        lambda: number(0.3) * x ** (n := number(2, 3)) / (1 + x**n),
    )
    noise = one_of(
        lambda: number(0.2, 0.4) * x,
        lambda: number(0.2, 1.9) * x,
        lambda: number(0.2) * x ** (2 * number(0.25, 0.5, 0.75)),
    )
    model = Written({x: 1.0}, {x: growth - harvest}, {x: noise}, values)
    if random.random() < 0.6:
        start, eaten, drift = one_of(
            lambda: (0.5, x * y, y * (x - number(0.2, 2.5) - y)),
            lambda: (
                0.5,
                number(0.3) * x * y / (x + y),
                y * (x / (x + y) - number(0.4, 1.3)),
            ),
            lambda: (0.0, 0, most(x - number(0.2), 0) - y),
            lambda: (0.5, 0, y * (number(1.5) * step(x - number(0.1)) - 0.5 - y)),
        )
        model = replace(
            model,
            start={x: 1.0, y: start},
            drift={x: model.drift[x] - eaten, y: drift},
            noise=model.noise | {y: number(0.2) * y},
        )
    return one_of(
        lambda: model,
        lambda: replace(model, jump=(number(0.3), -number(0.4) * x)),
        lambda: replace(model, impulse=(number(2), (1 - number(0.3)) * x)),
        lambda: replace(model, impulse=(number(2), x - number(0.1, 0.9))),
    )


def rewritings(model, seed):
    """By name. The first is the model as it was generated."""
    random = np.random.default_rng(seed)
    symbols = [*model.start, *model.values]
    lifted = replace(model, lifted=frozenset(model.values))
    on_axis = list(model.values)[random.integers(len(model.values))]
    value = model.values[on_axis]
    return {
        "as generated": model,
        "lifted": lifted,
        "renamed": replace(
            lifted,
            names=dict(zip(symbols, random.permutation(NAMES).tolist(), strict=False)),
        ),
        "reordered": replace(model, start=dict(reversed(model.start.items()))),
        "in other units": replace(
            model, time_unit=[365, 0.01][seed % 2], size_unit=[1e6, 1e-4][seed // 2 % 2]
        ),
        "on an axis": replace(
            lifted, grid={on_axis.name: [value, value / 2, 2 * value]}
        ),
        "expanded": replace(model, form=sympy.expand),
        "factored": replace(model, form=sympy.factor),
    }
