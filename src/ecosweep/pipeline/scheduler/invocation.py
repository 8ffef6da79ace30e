"""What Snakemake has been asked to do, by its own parser. A Snakefile is read before
Snakemake says."""

import contextlib
import io
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

NO_LIMIT_ON_JOBS = 1_000_000
"""In a second. It stands in place of Snakemake's default of 100."""
_LOOKING = (
    *(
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
    ),
    *(
        "list_rules",
        "list_target_rules",
        "list_changes",
        "list_input_changes",
        "list_params_changes",
        "list_untracked",
    ),
    *(
        "list_conda_envs",
        "print_compilation",
        "containerize",
        "export_cwl",
        "unlock",
        "cleanup_metadata",
    ),
)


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

    def target(text: str) -> str:
        path = Path(os.path.abspath(text))  # noqa: PTH100 (links must not be followed)
        is_file = (
            path != results
            and path.is_relative_to(results)
            and (os.sep in text or "." in text)
        )
        return os.path.join(spelled, path.relative_to(results)) if is_file else text  # noqa: PTH118

    found, action, taken = [], None, 0
    for text in arguments:
        flag, equals, value = (
            text.partition("=") if text.startswith("--") else (text, "", "")
        )
        if flag in options or text.startswith("-"):
            action, taken = options.get(flag), 0
            if not equals:
                found.append(text)
                continue
        value = value if equals else text
        if action is not None and (
            action.nargs == 0 or (action.nargs in (None, "?", 1) and taken)
        ):
            action = None
        is_path = action is not None and (
            action.type is Path or action.metavar in ("FILE", "DIR", "PATH", "SCRIPT")
        )
        is_profile = action is not None and "profile" in action.dest
        if (is_path and not is_profile) or (is_profile and Path(value).exists()):
            value = str(Path(value).absolute())
        elif action is None or action.metavar == "TARGET":
            value = target(value)
        found.append(f"{flag}={value}" if equals else value)
        taken += 1
    return found
