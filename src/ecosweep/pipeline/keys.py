"""What each product of a sweep depends on. It is computed again when, and only when, its key changes."""

from dataclasses import asdict, dataclass
from typing import Any

from ecosweep.files import code_digest, digest
from ecosweep.plan.sweep import Sweep


@dataclass(frozen=True)
class Keys:
    paths: str
    """Leaves out the grid and the replicates, which shards record for themselves."""
    theory: str
    step_check: str
    trajectories: str
    results: str


def keys_of(sweep: Sweep) -> Keys:
    written = sweep.as_written()

    def only(section: dict[str, Any], *names: str) -> list[Any]:
        return [section.get(name) for name in names]

    paths = digest(asdict(sweep.prepared[0]), asdict(sweep.stepping), sweep.spec.horizon, code_digest("engine"))
    theory = digest(
        only(written["model"], "state", "species", "parameters", "definitions", "equations", "calculus", "period"),
        only(written, "parameters", "initial", "grid"),
        code_digest("reading", "model", "engine", "theory"),
    )
    both = [paths, theory, sweep.spec.dt, code_digest("plan", "analysis")]
    return Keys(
        paths,
        theory,
        digest(both, sweep.spec.replicates),
        digest(both, written.get("trajectories")),
        digest(sweep.name, written, code_digest(".")),
    )
