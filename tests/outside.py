"""Models from outside the catalog, typed as they stand. Variables start at 1 unless a
start is named."""

from helpers import model


def typed(equations, start=None, parameters=None, **more):
    return model(
        {name: (start or {}).get(name, 1) for name in equations},
        equations,
        parameters,
        **more,
    )


def game(fx, fy, start, **parameters):
    equations = {
        "x": "x*(fx - f)*dt + s*x*(dW1 - x*dW1 - y*dW2)",
        "y": "y*(fy - f)*dt + s*y*(dW2 - x*dW1 - y*dW2)",
    }
    definitions = {"fx": f"{fx} - s^2*x", "fy": f"{fy} - s^2*y", "f": "x*fx + y*fy"}
    return typed(
        equations, {"x": start, "y": 1 - start}, parameters, definitions=definitions
    )


FREQUENCIES = game("c*x + (c + 1)*y", "(c + 1)*x + c*y", 0.5, s=1.2, c=1)
COORDINATION = game("2*x", "y", 0.4, s=0.6)
SHORT_SEASON = typed(
    {"x": "x*(sqrt(pi*q)*exp(-q*cos(pi*t)^2) - 0.8 - 0.2*x)*dt + 0.1*x*dW"},
    parameters={"q": 130},
    period=1,
)
CULL = typed(
    {"x": "x*(1 - x - 3/(w*sqrt(2*pi))*exp(-(t - 5.01)^2/(2*w^2)))*dt + 0.1*x*dW"},
    parameters={"w": 0.002},
)
DOOMED = typed({"X": "-0.015*X*dt + sqrt(0.215*X)*dW"}, {"X": 1e6})
IN_DAYS = typed({"x": "1e-4*x*(1 - x)*dt + 0.03*x*dW"})
SIS = typed({"S": "(1 - S - 3*S*I + I)*dt", "I": "(3*S*I - 2*I)*dt + 0.1*I*dW"})
CLOSED_SIS = typed(
    {"S": "(0.5*I - S*I)*dt - s*S*I*dW", "I": "(S*I - 0.5*I)*dt + s*S*I*dW"},
    {"S": 0.9, "I": 0.1},
    {"s": 0.6},
)
SIR = typed(
    {
        "S": "(5 - beta*S*I - 4*S)*dt + 2*S*dB",
        "I": "(beta*S*I - 6*I)*dt - I*dB",
        "R": "(I - 4*R)*dt + 0.5*R*dB",
    },
    {"R": 0},
    {"beta": 5},
)
SIRS = typed(
    {
        "S": "(1 - S - 3*S*I + R)*dt + 0.1*S*dW1",
        "I": "(3*S*I - 2*I)*dt + 0.1*I*dW2",
        "R": "(I - 2*R)*dt + 0.1*R*dW3",
    }
)
SEIR = typed(
    {
        "S": "(0.2 - F - 0.2*S)*dt + 0.1*S*dW1",
        "E": "(F - 0.7*E)*dt + 0.3*E*dW2",
        "I": "(0.5*E - 0.4*I)*dt + 0.3*I*dW3",
        "R": "(0.2*I - 0.2*R)*dt + 0.1*R*dW4",
    },
    parameters={"beta": 0.8},
    definitions={"F": "beta*S*I/(1 + 0.5*I)"},
)
VIRUS = typed(
    {
        "T": "(0.1 - 0.1*T - k*T*V)*dt + 0.05*T*dW1",
        "I": "(k*T*V - I)*dt + 0.5*I*dW2",
        "V": "(p*I - 23*V)*dt + 0.5*V*dW3",
    },
    parameters={"k": 24, "p": 3},
)
PLANKTON = typed(
    {
        "N": "(1 - N*P - 0.5*N + 0.1*P + 0.1*Z)*dt + 0.3*N*dW1",
        "P": "P*(N - Z - 0.6)*dt + 0.3*P*dW2",
        "Z": "Z*(P - 0.5)*dt + 0.3*Z*dW3",
    }
)
PATCHES = typed(
    {
        "x": "(x*(0.3 - x) + D*(y - x))*dt + x*dW1",
        "y": "(y*(0.3 - y) + D*(x - y))*dt + y*dW2",
    },
    parameters={"D": 1},
)
TOXICANT = typed(
    {
        "x": "x*(0.5 - C - 0.5*x)*dt + 0.4*x*dW",
        "C": "(0.4*E - 0.5*C)*dt",
        "E": "(0.2 - 0.5*E)*dt",
    }
)
DELAY = typed({"x": "x*(0.5 - 0.2*x - 0.8*u)*dt + 0.5*x*dW", "u": "0.5*(x - u)*dt"})
ONE_FREQUENCY = typed(
    {"x": "x*(1 - x)*(0.75*(1 - x) - 2.75*x)*dt + x*(1 - x)*(1.5*dW1 - 0.5*dW2)"},
    {"x": 0.5},
)
RATIO = typed(
    {
        "S": "(S*(0.7 - 0.7*(S + I)) - F)*dt + 0.2*S*dW1",
        "I": "(F - 1.3*I)*dt + 0.2*I*dW2",
    },
    parameters={"beta": 1.6},
    definitions={"F": "beta*S*I/(S + I)"},
)
CYCLE = typed(
    {
        x: f"{x}*(1 - {x} - a*{y} - b*{z})*dt + 0.5*{x}*dW{x}"
        for x, y, z in ("xyz", "yzx", "zxy")
    },
    parameters={"a": 1.3, "b": 0.5},
)
WRIGHT_FISHER = typed({"x": "0.02*x*(1 - x)*dt + sqrt(x*(1 - x)/100)*dW"}, {"x": 0.1})
ALLEE = typed({"x": "x*(x - 0.2)*(1 - x)*dt + 0.1*x*dW"})
HARVEST = typed({"x": "(x*(1 - x) - h)*dt + s*x*dW"}, parameters={"h": 0.1, "s": 0.1})
RIVALS = typed(
    {"x": "x*(1 - x - 2*y)*dt + 0.2*x*dW1", "y": "y*(1 - y - 2*x)*dt + 0.2*y*dW2"},
    {"x": 0.3, "y": 0.3},
)
TWO_SEXES = typed(
    {
        "F": "(F*M/(F + M) - 0.2*F - F*(F + M))*dt + 0.4*F*dW",
        "M": "(F*M/(F + M) - 0.2*M - M*(F + M))*dt + 0.4*M*dW",
    }
)

# Morris & Doak (2002): the log abundance has drift mu and variance s2.
GRIZZLY = model(
    {"N": 99}, {"N": "(mu + s2/2)*N*dt + sqrt(s2)*N*dW"}, {"mu": 0.02134, "s2": 0.01305}
)
RISKS = [
    (GRIZZLY, {"horizon": 10, "extinction_threshold": 20}, 5.9446e-7, float("inf")),
    (GRIZZLY, {"horizon": 50, "extinction_threshold": 20}, 1.84552e-3, float("inf")),
    (
        model({"x": 100}, {"x": "0.5*x*(1 - x/100)*dt + sqrt(0.2)*x*dW"}),
        {"horizon": 100, "extinction_threshold": 1},
        3.4396e-5,
        2.5662e6,
    ),
    (
        model({"x": 40}, {"x": "0.5*x*(1 - x/40)*dt + sqrt(x)*dW"}),
        {"horizon": 100, "extinction_threshold": 1},
        5.824e-7,
        1.5525e8,
    ),
]
"""Each with its probability and its mean time."""

LEVY = typed(
    {
        "x": "x*(1 - 0.5*x - 0.6*y)*dt + 0.3*x*dW1 - 0.5*x*dN",
        "y": "y*(-0.2 + 0.4*x - 0.1*y)*dt + 0.2*y*dW2 + 0.3*y*dN",
    },
    jumps={"N": {"rate": 1, "compensated": True}},
)
CATASTROPHES = typed(
    {"x": "0.5*x*(1 - x/100)*dt - u*x*dN"},
    None,
    {"q": 0.4},
    jumps={"N": {"rate": "q"}},
    draws={"u": "uniform(0.1, 0.9)"},
)
BIRTH_DEATH = typed(
    {"X": "dN - dM"},
    {"X": 100},
    jumps={"N": {"rate": "0.1*X"}, "M": {"rate": "0.11*X"}},
)
SWITCHED = typed(
    {"x": "alpha*x*(1 - a*x - b*y)*dt", "y": "beta*y*(1 - c*x - d*y)*dt"},
    None,
    {
        "alpha": [1, 5],
        "beta": [5, 1],
        "a": [1, 3],
        "b": [1, 3],
        "c": [2, 4],
        "d": [2, 4],
        "v": 12,
    },
    switching={"generator": [["-0.75*v", "0.75*v"], ["0.25*v", "-0.25*v"]]},
)
PEST = typed(
    {"x": "x*(1 - x - 0.8*y)*dt + 0.2*x*dW1", "y": "y*(-0.4 + 0.3*x)*dt + 0.1*y*dW2"},
    None,
    {"release": 0.5, "T": 2},
    impulses=[{"every": "T", "set": {"x": "0.7*x", "y": "y + release"}}],
)
BLOWFLIES = typed(
    {"x": "(0.9*x(t - tau)*exp(-x(t - tau)) - 0.6*x)*dt + s*x*dW"},
    None,
    {"s": 0, "tau": 2},
)
RICKER = {
    "state": {"x": 1},
    "parameters": {"r": 0.5, "K": 10, "s": 0.4},
    "draws": {"z": "normal(0, 1)"},
    "next": {"x": "x*exp(r*(1 - x/K) + s*z)"},
}
LOTTERY = {
    "state": {"x": 0.5, "y": 0.5},
    "draws": {"b1": "lognormal(0, 0.6)", "b2": "lognormal(0.1, 0.6)"},
    "next": {
        "x": "0.8*x + 0.2*b1*x/(b1*x + b2*y)",
        "y": "0.8*y + 0.2*b2*y/(b1*x + b2*y)",
    },
}
