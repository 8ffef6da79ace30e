"""The methods of the theory, and the kinds of term that each supports. A method gives
no answer for a system with any other kind of term."""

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
"""The methods that give a rate."""
STRUCTURE = "communities and invaders"
FLOW = "flow of the log drift"
MEAN_SQUARE = "mean-square stability"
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
