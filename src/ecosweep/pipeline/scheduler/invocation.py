"""What Snakemake has been asked to do, by its own parser. A Snakefile is read before
Snakemake says."""

import contextlib
import io
import os
import re
from argparse import Action
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

NO_LIMIT_ON_JOBS = 1_000_000
"""In a second. It stands in place of Snakemake's default of 100."""
_LOOKING = (
    "dryrun",
    "dag",
    "rulegraph",
    "filegraph",
    "d3dag",
    "lint",
    "summary",
    "detailed_summary",
    "report",
    "archive",
    "list_rules",
    "list_target_rules",
    "list_changes",
    "list_input_changes",
    "list_params_changes",
    "list_untracked",
    "list_conda_envs",
    "print_compilation",
    "containerize",
    "export_cwl",
    "unlock",
    "cleanup_metadata",
)
"""The options with which Snakemake runs no job."""


@dataclass(frozen=True)
class Invocation:
    only_looks: bool = False
    """Whether the point is what Snakemake prints. Nothing in the results folder may
    then change."""
    executor: str = "local"
    uses_conda: bool = False
    partition: str | None = None
    is_elsewhere: bool = False
    """Whether its jobs go to another cluster than the local one."""

    @property
    def runs_here(self) -> bool:
        """Whether its jobs run on this machine, in this Python."""
        return not self.only_looks and self.executor == "local" and not self.uses_conda


def invocation_of(arguments: Sequence[str]) -> Invocation:
    """Profiles count. Arguments that Snakemake would refuse are left for it to
    refuse."""
    from snakemake.cli import parse_args

    try:
        with (
            contextlib.redirect_stderr(io.StringIO()),
            contextlib.redirect_stdout(io.StringIO()),
        ):
            given = parse_args(list(arguments))[1]
    except (SystemExit, Exception):
        return Invocation(only_looks=True)
    looks = (
        any(getattr(given, name, None) for name in _LOOKING)
        or given.executor == "dryrun"
    )
    partition = re.search(r"slurm_partition\W+([\w,.-]+)", str(given.default_resources))
    return Invocation(
        only_looks=looks and not getattr(given, "report_after_run", False),
        executor=given.executor or "local",
        uses_conda=given.use_conda
        or any(
            "conda" in str(each).lower() for each in given.software_deployment_method
        ),
        partition=partition[1] if partition else None,
        is_elsewhere=bool(
            re.search(r"\b(slurm_)?clusters?\W*=", str(given.default_resources))
        ),
    )


def anchored(arguments: Sequence[str], results: Path, spelled: str) -> list[str]:
    """The same arguments for a Snakemake that runs in another folder, and calls the
    results folder `spelled`."""
    from snakemake.cli import get_argument_parser

    if len(arguments) == 2 and arguments[0] == "--cores":
        return list(arguments)
    options = {
        flag: action
        for action in get_argument_parser()._actions
        for flag in action.option_strings
    }

    def anchor(value: str, action: Action | None) -> str:
        """`action` is the option that takes the value. Without one it is a target."""
        if action is not None and _is_a_path(value, action):
            return str(Path(value).absolute())
        if action is None or action.metavar == "TARGET":
            return _respelled(value, results, spelled)
        return value

    found: list[str] = []
    action, taken = None, 0  # The last option, and how many values it has taken.
    for text in arguments:
        prefix, value = "", text
        if text.startswith("-"):
            has_its_value = text.startswith("--") and "=" in text
            flag, _, value = text.partition("=") if has_its_value else (text, "", "")
            action, taken = options.get(flag), 0
            if not has_its_value:
                found.append(text)
                continue
            prefix = f"{flag}="
        if action is not None and _is_full(action, taken):
            action = None
        found.append(prefix + anchor(value, action))
        taken += 1
    return found


def _is_full(action: Action, taken: int) -> bool:
    """Whether an option takes no more values, after so many."""
    return action.nargs == 0 or (action.nargs in (None, "?", 1) and taken > 0)


def _is_a_path(value: str, action: Action) -> bool:
    if "profile" in action.dest:
        return Path(value).exists()  # Otherwise it is a profile's name.
    return action.type is Path or action.metavar in ("FILE", "DIR", "PATH", "SCRIPT")


def _respelled(target: str, results: Path, spelled: str) -> str:
    """A file among the results, by the folder's new spelling. A rule's name stays."""
    path = Path(os.path.abspath(target))  # noqa: PTH100 (links must not be followed)
    is_inside = path != results and path.is_relative_to(results)
    if is_inside and (os.sep in target or "." in target):
        return os.path.join(spelled, path.relative_to(results))  # noqa: PTH118
    return target
