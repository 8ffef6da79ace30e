"""The helper hides its own faults, since they cost only time. So they must show
here."""

import sys

from helpers import command

SCRIPT = """
import sys
from pathlib import Path

from ecosweep.pipeline.jobs.preload import Preload
from ecosweep.pipeline.planning.products import PRODUCTS

preload = Preload()
while preload.left:
    preload.left.pop(0).load()
preload.meet(Path("results"), "results/map")
(rehearsal,) = preload.left
rehearsal.load()
loaded = set(sys.modules)
for product in PRODUCTS.values():
    product.function()
new = sys.modules.keys() - loaded
print(sorted(name for name in new if not name.startswith("ecosweep")))
"""


def test_it_loads_every_library_that_the_jobs_import(finished):
    assert (
        command("-c", SCRIPT, program=[sys.executable], cwd=finished).stdout == "[]\n"
    )
