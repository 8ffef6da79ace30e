"""What the function of a product is given. A job reads it from files, and
`ecosweep.sweep` has it in memory."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ecosweep.common.errors import ResultsError
from ecosweep.common.faults import attempted
from ecosweep.common.files import code_digest
from ecosweep.common.serialisation import Kind
from ecosweep.pipeline.planning.products import Task
from ecosweep.pipeline.planning.recipes import SweepRecipe
from ecosweep.pipeline.workspace import Schedule, Workspace
from ecosweep.store.arrays import load, load_field, remarks_on

if TYPE_CHECKING:
    from ecosweep.common.arrays import Ints
    from ecosweep.plan.design import Design
    from ecosweep.plan.sweep import Sweep


@dataclass
class Context(ABC):
    task: Task
    tasks: dict[str, Task]
    threads: int
    faults: list[str] = field(default_factory=list, kw_only=True)
    """A message for each part that was left out, by this task or by one that it
    needs."""

    @property
    @abstractmethod
    def design(self) -> "Design":
        """Of the whole sweep."""

    @abstractmethod
    def sweep(self, cells: "range | Ints | None" = None) -> "Sweep":
        """The whole sweep, or one whose cases are these of its cells."""

    @abstractmethod
    def read(self, task: Task, kind: type[Kind], field: str = "") -> Any:
        """What another task made, or one field of it."""

    def attempted(
        self, part: str, work: Callable[[], Kind], instead: Callable[[], Kind]
    ) -> Kind:
        return attempted(part, work, instead, self.faults.append)

    def needs(self, product: str) -> list[Task]:
        return [
            self.tasks[need]
            for need in self.task.needs
            if self.tasks[need].product == product
        ]

    def needed(self, product: str, kind: type[Kind]) -> list[Kind]:
        return [self.read(task, kind) for task in self.needs(product)]

    def own_rows(self, product: str) -> slice:
        """Where this task's cells are, among those of the tasks of a product that it
        needs."""
        first = self.needs(product)[0].cells.start
        return slice(self.task.cells.start - first, self.task.cells.stop - first)


@dataclass
class InFolder(Context):
    workspace: Workspace
    schedule: Schedule

    @property
    def key(self) -> str:
        return self.schedule.sweeps[self.task.sweep]

    @property
    def output(self) -> Path:
        return self.workspace.results / self.task.file

    def shards(self) -> list[Path]:
        return [self.workspace.results / task.file for task in self.needs("paths")]

    @cached_property
    def recipe(self) -> SweepRecipe:
        recipe = load(self.workspace.recipe(self.key), SweepRecipe)
        if recipe.code != code_digest("."):
            cause = (
                "this job runs another version of ecosweep than the one that planned "
                "it."
            )
            raise ResultsError(f"{cause}\n  Fix: run the command again.")
        return recipe

    @cached_property
    def design(self) -> "Design":
        from ecosweep.plan.load import design_from

        return design_from(self.recipe.name, self.recipe.written)

    def sweep(self, cells: "range | Ints | None" = None) -> "Sweep":
        from ecosweep.plan.load import sweep_from

        return sweep_from(
            self.recipe.name,
            self.recipe.written,
            self.design if cells is None else self.design.of(cells),
        )

    def read(self, task: Task, kind: type[Kind], field: str = "") -> Any:
        path = self.workspace.results / task.file
        self.faults += [each for each in remarks_on(path) if each not in self.faults]
        return load_field(path, kind, field) if field else load(path, kind)
