"""`ecosweep run`"""

import atexit
import gc
import json
import sys
from argparse import Namespace
from contextlib import ExitStack, closing
from pathlib import Path

from ecosweep.cli import printable
from ecosweep.cli.words import say
from ecosweep.common.errors import InputError, ResultsError
from ecosweep.common.files import read_json
from ecosweep.common.resources import available_cores, settle_process
from ecosweep.outputs.notes import Notes
from ecosweep.outputs.verdicts import CONTRADICTED, describe_agreement
from ecosweep.pipeline.jobs import workers
from ecosweep.pipeline.scheduler.invocation import Invocation, invocation_of
from ecosweep.pipeline.scheduler.session import (
    Request,
    Session,
    finished_session,
    open_session,
)

_OUR_FLAGS = ("--configfile", "--configfiles", "--directory", "-d", "--snakefile", "-s")
"""The arguments of Snakemake that `ecosweep run` sets itself."""
_BAD_INPUT = 2
"""The exit status for a mistake in a file or an argument."""


def run(options: Namespace) -> None:
    settle_process()
    # Spares the exit a last collection over all that was imported.
    atexit.register(gc.freeze)
    arguments, overrides = _arguments(options)
    request = Request(options.file, options.out, options.sweeps, overrides)
    if not options.snakemake and (session := finished_session(request)):
        session.close()
        say("Nothing to be done: the results are up to date.")
        return _summarise(session, options.out)
    # Without further arguments there is no need to ask Snakemake, and the helper can
    # start at once.
    is_plain = not options.snakemake and not options.profile
    invocation = Invocation() if is_plain else invocation_of(arguments)
    if invocation.runs_here:
        workers.start()
    # Until Snakemake has been imported, a collection would only go over what is kept.
    gc.disable()
    try:
        with closing(open_session(request, invocation)) as session:
            _launch(session, invocation, arguments, options.verbose)
    finally:
        gc.enable()
    if invocation.only_looks:
        return
    if session.workspace.is_reported(session.schedule.sweeps):
        _summarise(session, options.out)


def _arguments(options: Namespace) -> tuple[list[str], list[str]]:
    """Snakemake's arguments; and the settings, which ecosweep reads itself."""
    arguments = list(options.snakemake)
    overrides = _take_settings(arguments)
    for flag in _OUR_FLAGS:
        if flag in arguments:
            raise InputError(
                f"{flag} is set by `ecosweep run` itself.\n  Fix: name the sweep file "
                "as FILE, and the folder with --out."
            )
    if "--report" in arguments:
        position = arguments.index("--report") + 1
        if not _has_value_at(arguments, position):
            arguments.insert(position, "report.html")

    given = {"partition": options.partition, "account": options.account}
    if slurm := {name: value for name, value in given.items() if value}:
        overrides.append(f"slurm={json.dumps(slurm)}")
    return _where_to_run(options) + arguments, overrides


def _take_settings(arguments: list[str]) -> list[str]:
    """Removes `--config` and the values after it from the arguments, and gives those
    values."""
    settings = []
    for flag in ("--config", "-C"):
        if flag in arguments:
            position = arguments.index(flag)
            arguments.pop(position)
            while _has_value_at(arguments, position):
                settings.append(arguments.pop(position))
    return settings


def _has_value_at(arguments: list[str], position: int) -> bool:
    return position < len(arguments) and not arguments[position].startswith("-")


def _where_to_run(options: Namespace) -> list[str]:
    if not options.profile:
        return ["--cores", str(options.cores or available_cores())]
    from ecosweep.pipeline.scheduler.launch import profile_arguments

    cores = ["--cores", str(options.cores)] if options.cores else []
    return cores + profile_arguments(options.profile, has_cores=bool(cores))


def _launch(
    session: Session, invocation: Invocation, arguments: list[str], verbose: bool
) -> None:
    from ecosweep.cli.progress import showing_progress
    from ecosweep.pipeline.scheduler.launch import (
        causes_of_failure,
        output_to,
        run_snakemake,
    )

    log = session.workspace.work / "logs" / "snakemake.log"
    with ExitStack() as stack:
        if not verbose and not invocation.only_looks:
            log.parent.mkdir(exist_ok=True)
            stack.enter_context(showing_progress(session))
            stack.enter_context(output_to(log))
        status = run_snakemake(session, invocation, arguments)
    if not status:
        return
    error = InputError if status == _BAD_INPUT else ResultsError
    if invocation.only_looks:
        raise error("Snakemake stopped, for the reason above.")
    causes = "\n".join(causes_of_failure(session, log))
    raise error(
        "the run did not finish. Finished work is kept: the same command carries "
        f"on.\n{causes}"
    )


def _summarise(session: Session, folder: Path) -> None:
    for name in session.schedule.sweeps:
        summary = session.workspace.results / name / "summary.zarr"
        notes = Notes.of(read_json(summary / ".zattrs"))
        say(f"{name}: {describe_agreement(notes.agreement)}")
        wrong = [claim.claim for claim in notes.claims if claim.status == CONTRADICTED]
        if wrong:
            say(f"  Contradicted claims: {', '.join(wrong)}.")
        sys.stdout.flush()
        for warning in notes.warnings:
            print(printable(f"  Warning ({name}): {warning}"), file=sys.stderr)
    say(f"Report: {folder / 'report.html'}")
