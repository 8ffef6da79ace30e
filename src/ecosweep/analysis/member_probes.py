"""The probes of a model whose families are kept whole. They do not look for how one
species' fate hangs on another's, which would cost a probe for each pair."""

from dataclasses import replace

import numpy as np

from ecosweep.analysis.probe_paths import REPLICATES, first_quarter, sign_of
from ecosweep.analysis.probes import Measured
from ecosweep.common.arrays import Ints, in_batches
from ecosweep.common.threads import in_parallel
from ecosweep.engine.rare_members import Trial, growth_when_rare
from ecosweep.model.sde.indexed import IndexedSystem
from ecosweep.plan.extras import MEMBER_PROBE_DOUBLINGS
from ecosweep.plan.sweep import Sweep

_CELLS_AT_ONCE = 8
"""A budget of memory, for the cells that one thread probes together."""


def measure_members(sweep: Sweep, threads: int = 1) -> Measured:
    system, count = sweep.system, len(sweep.points)
    assert isinstance(system, IndexedSystem)
    quarter = first_quarter(sweep.spec.horizon, sweep.period, bool(system.rhythms))
    found = Measured.missing(count, len(system.species))

    def run(rows: Ints) -> None:
        trial = Trial(
            dt=sweep.cells.dt[rows],
            quarter=quarter[rows],
            doublings=MEMBER_PROBE_DOUBLINGS,
            is_enough=lambda rate, error: sign_of(rate, error) != 0,
            replicates=REPLICATES,
            stepping=sweep.stepping,
        )
        growth = growth_when_rare(system, sweep.points[rows], trial)
        sign = sign_of(growth.rate, growth.error)
        recovers = (growth.is_shadow & (sign > 0)) | growth.is_steady
        has_no_rate = (growth.is_shadow & (sign >= 0)) | growth.is_split
        found[rows] = replace(
            found[rows],
            rate=np.where(has_no_rate, np.nan, growth.rate),
            error=np.where(has_no_rate, np.nan, growth.error),
            recovers=recovers & ~growth.is_split,
            is_fed=growth.is_fed,
            is_absent=growth.is_absent,
            can_be_lost=growth.can_be_lost,
            stays_lost=growth.can_be_lost & ~growth.is_fed,
            leads=growth.is_shadow | ~np.isnan(growth.rate),
            steps=growth.steps,
        )

    in_parallel(run, in_batches(np.arange(count), _CELLS_AT_ONCE), threads)
    return found
