"""Time to equal accuracy: dx = x(0.37 - 0.3x)dt + 2x²dW, whose stationary mean is
0.30417."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

from benchmarks.measure import pin_to_one_core, table, timed

EXACT, ACCURACY = 0.30417, 0.01
MODEL = {"state": {"x": 0.4}, "equations": {"x": "x*(0.37 - 0.3*x)*dt + 2*x^2*dW"}}


def rows() -> Iterator[list[str]]:
    import numpy as np

    import ecosweep
    from benchmarks.problems import PREY_ALONE, Problem
    from benchmarks.solvers import PEERS, Run

    def ours(problem: Problem, dt: float, tolerance: float) -> Run:
        def run() -> tuple[float, np.ndarray]:
            summary = ecosweep.sweep(
                MODEL,
                replicates=problem.replicates,
                horizon=problem.horizon,
                dt=dt,
                tolerance=tolerance,
                cores=1,
            )
            return 0.0, summary["mean"].values

        return run

    problem, own = replace(PREY_ALONE, replicates=4096), None
    for name, build in ({"ecosweep": ours} | PEERS).items():
        for halvings in range(8):
            dt, tolerance = 0.16 / 2**halvings, 0.4 / 2**halvings
            run = build(problem, dt, tolerance)
            if reached := abs((mean := run()[1].mean()) / EXACT - 1) < ACCURACY:
                break
        seconds = min(timed(run)[0] for _ in range(1 if halvings > 3 else 3))
        own = own or seconds
        step = f"{dt:g}" + ("" if name == "diffrax" else f", {tolerance:g}")
        yield [
            name,
            step,
            f"{mean:.4f}" + ("" if reached else " (not reached)"),
            f"{seconds:.2f}",
            f"{seconds / own:.0f}",
        ]


if __name__ == "__main__":
    pin_to_one_core()
    warnings.simplefilter("ignore")
    title = (
        "Seconds on one core to a mean within 1% (4,096 paths to t = 100), each at "
        "the largest step that reaches it"
    )
    table(title, ["Solver", "dt, tolerance", "Mean", "Seconds", "× ecosweep"], rows())
