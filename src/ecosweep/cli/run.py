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
    if not invocation.only_looks and session.workspace.is_reported(
        session.schedule.sweeps
    ):
        _summarise(session, options.out)


def _arguments(options: Namespace) -> tuple[list[str], list[str]]:
    """Snakemake's arguments, and the settings among them, which are ours to read."""
    arguments, overrides = list(options.snakemake), []
    for flag in {"--config", "-C"} & set(arguments):
        position = arguments.index(flag)
        arguments.pop(position)
        while position < len(arguments) and not arguments[position].startswith("-"):
            overrides.append(arguments.pop(position))
    for flag in {
        "--configfile",
        "--configfiles",
        "--directory",
        "-d",
        "--snakefile",
        "-s",
    } & set(arguments):
        raise InputError(
            f"{flag} is set by `ecosweep run` itself.\n  Fix: name the sweep file as "
            "FILE, and the folder with --out."
        )
    if "--report" in arguments:
        position = arguments.index("--report") + 1
        is_named = position < len(arguments) and not arguments[position].startswith("-")
        arguments[position:position] = [] if is_named else ["report.html"]
    slurm = {
        name: value
        for name in ("partition", "account")
        if (value := getattr(options, name))
    }
    overrides += [f"slurm={json.dumps(slurm)}"] if slurm else []
    own = ["--cores", str(options.cores)] if options.cores else []
    if options.profile:
        from ecosweep.pipeline.scheduler.launch import profile_arguments

        own += profile_arguments(options.profile, has_cores=bool(own))
    elif not own:
        own = ["--cores", str(available_cores())]
    return own + arguments, overrides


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
    if status and invocation.only_looks:
        raise (InputError if status == 2 else ResultsError)(
            "Snakemake stopped, for the reason above."
        )
    if status:
        causes = "\n".join(causes_of_failure(session, log))
        raise (InputError if status == 2 else ResultsError)(
            "the run did not finish. Finished work is kept: the same command carries "
            f"on.\n{causes}"
        )


def _summarise(session: Session, folder: Path) -> None:
    for name in session.schedule.sweeps:
        notes = Notes.of(
            read_json(session.workspace.results / name / "summary.zarr" / ".zattrs")
        )
        say(f"{name}: {describe_agreement(notes.agreement)}")
        if wrong := [
            claim.claim for claim in notes.claims if claim.status == CONTRADICTED
        ]:
            say(f"  Contradicted claims: {', '.join(wrong)}.")
        sys.stdout.flush()
        for warning in notes.warnings:
            print(printable(f"  Warning ({name}): {warning}"), file=sys.stderr)
    say(f"Report: {folder / 'report.html'}")
