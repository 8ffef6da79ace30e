"""What each product of a sweep is made from. It is computed again when, and only when,
its key changes.

A key hashes whole objects, field by field, with the code of every package that the
product's code can import.
"""

from dataclasses import dataclass

import numpy as np
import sympy
from pydantic import BaseModel

from ecosweep.common.files import code_digest, code_up_to, digest
from ecosweep.common.serialisation import as_plain
from ecosweep.plan.sweep import Sweep


@dataclass(frozen=True)
class Keys:
    paths: str
    """Leaves out the cells and the replicates, which shards record for themselves."""
    theory: str
    exact: str
    splitting: str
    probes: str
    added_probes: str
    """Of the probes in the cells that `refine` adds. It leaves out the cells, as
    `paths` does."""
    step_check: str
    trajectories: str
    results: str


def _spelled_out(value: object) -> object:
    if isinstance(value, np.ndarray):
        return [value.dtype.str, value.shape, digest(value.tobytes())]
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if isinstance(value, sympy.Basic):
        return sympy.srepr(value)
    raise TypeError(f"{type(value).__name__} cannot be part of a key")


def fingerprint(*inputs: object) -> str:
    return digest(as_plain(inputs, _spelled_out))


def keys_of(sweep: Sweep) -> Keys:
    # A shard's identities hold the rest of what the engine is handed: each cell's
    # numbers and kernel.
    paths = fingerprint(
        sweep.system, sweep.stepping, sweep.spec.horizon, code_digest("engine")
    )
    theory = fingerprint(sweep.scenario.family, sweep.design, code_up_to("theory"))
    any_probes = fingerprint(
        sweep.scenario.family,
        sweep.design.names,
        sweep.stepping,
        sweep.spec.dt,
        sweep.spec.horizon,
        code_up_to("analysis"),
    )
    paths_and_theory = fingerprint(paths, sweep.cells, theory, code_up_to("analysis"))
    return Keys(
        paths=paths,
        theory=theory,
        exact=fingerprint(theory, sweep.thresholds, sweep.spec.horizon),
        splitting=fingerprint(
            paths_and_theory,
            sweep.replicates,
            sweep.spec.precision,
            sweep.spec.smallest_risk,
            sweep.spec.refine,
        ),
        probes=fingerprint(any_probes, sweep.design),
        added_probes=any_probes,
        step_check=fingerprint(paths_and_theory, sweep.replicates),
        trajectories=fingerprint(
            paths_and_theory,
            sweep.traced,
            sweep.density_paths,
            sweep.second_start,
            sweep.scenario.noiseless,
            sweep.scenario.reported,
            sweep.spec.dt,
        ),
        results=fingerprint(
            sweep.name,
            sweep.as_written(),
            sweep.design,
            sweep.replicates,
            code_digest("."),
        ),
    )
