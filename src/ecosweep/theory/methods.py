"""The methods of the theory, and what each supports. A system with anything else is
`unknown` to that method."""

from ecosweep.model.sde.system import (
    CHANGES,
    DELAYS,
    DRIFT,
    EVENTS,
    HISTORIES,
    NOISE,
    SEASONS,
    System,
)

CLOSED_FORM, QUADRATURE, SIMULATION = "closed form", "quadrature", "simulation"
METHODS = (CLOSED_FORM, QUADRATURE, SIMULATION)
"""Those that give a rate."""
STRUCTURE, FLOW, MEAN_SQUARE = (
    "communities and invaders",
    "flow of the log drift",
    "mean-square stability",
)
PASSAGE = "backward equation"
QUIET = "equilibrium without noise"

_EVERYTHING = {DRIFT, NOISE, SEASONS, EVENTS, CHANGES, DELAYS, HISTORIES}
_SUPPORTED = {
    STRUCTURE: _EVERYTHING,
    CLOSED_FORM: _EVERYTHING,
    QUADRATURE: {DRIFT, NOISE},
    SIMULATION: _EVERYTHING,
    FLOW: _EVERYTHING,
    QUIET: {DRIFT, NOISE, DELAYS, HISTORIES},
    MEAN_SQUARE: {DRIFT, NOISE},
    PASSAGE: {DRIFT, NOISE, SEASONS},
}


def supports(method: str, system: System) -> bool:
    return system.features <= _SUPPORTED[method]
