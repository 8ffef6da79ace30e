"""Extinction probabilities and persistence phase diagrams for stochastic population
models."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ecosweep.common.errors import EcosweepWarning, InputError, ResultsError

if TYPE_CHECKING:
    from ecosweep.api import (
        critical_values,
        formula,
        formulas,
        open_results,
        plot,
        predict,
        reproduction_number,
        sweep,
        trajectories,
    )
    from ecosweep.model.spec.load import load_model

    SNAKEFILE: str
    """The workflow, for a Snakemake `module`."""

__version__ = "0.3.0"
__all__ = [
    "SNAKEFILE",
    "EcosweepWarning",
    "InputError",
    "ResultsError",
    "critical_values",
    "formula",
    "formulas",
    "load_model",
    "open_results",
    "plot",
    "predict",
    "reproduction_number",
    "sweep",
    "trajectories",
]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `--help`, the Snakefile and simulation jobs start
    # quickly.
    if name not in __all__:
        raise AttributeError(f"module 'ecosweep' has no attribute {name!r}")
    if name == "SNAKEFILE":
        return str(import_module("ecosweep.common.files").WORKFLOW / "Snakefile")
    return getattr(
        import_module(
            "ecosweep.model.spec.load" if name == "load_model" else "ecosweep.api"
        ),
        name,
    )


def __dir__() -> list[str]:
    return __all__
