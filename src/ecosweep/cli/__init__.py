"""The command line. Each command imports its work when it is called, so that `--help`
is instant."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from ecosweep import __version__
from ecosweep.common.errors import InputError, ResultsError
from ecosweep.common.faults import fault_in, is_debugging


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number of 1 or more")
    return int(text)


def _cores(text: str) -> int | None:
    return None if text == "all" else _count(text)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ecosweep",
        description=(
            "Extinction probabilities and persistence phase diagrams for stochastic "
            "population models."
        ),
        epilog=(
            "Start with `ecosweep init`. Exit status: 0 done, 1 the run failed or "
            "results are damaged, 2 bad input."
        ),
    )
    parser.add_argument(
        "--version", action="version", version=f"ecosweep {__version__}"
    )
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(
        name: str, summary: str, epilog: str | None = None
    ) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=summary, description=summary, epilog=epilog
        )

    init = command("init", "Write a starter sweep.yaml and model.yaml.")
    check = command(
        "check",
        "Show how a sweep or model file was understood, and what a run would cost.",
    )
    run = command(
        "run",
        "Run a sweep file, or carry on where a run stopped.",
        "Arguments after -- go to Snakemake.",
    )
    theory = command("theory", "Print invasion rates and verdicts at one point.")
    models = command("models", "List the catalog, or show one model.")
    verify = command(
        "verify", "Check stored results against their hashes and a fresh simulation."
    )
    clean = command(
        "clean",
        "Show, or remove, the finished work in a results folder that no current sweep "
        "uses.",
    )
    _arguments_of_init(init)
    check.add_argument("file", metavar="FILE", type=Path)
    _arguments_of_run(run)
    _arguments_of_theory(theory)
    _arguments_of_models(models)
    _arguments_of_verify(verify)
    _arguments_of_clean(clean)
    return parser


def _arguments_of_init(init: argparse.ArgumentParser) -> None:
    init.add_argument(
        "folder", nargs="?", type=Path, default=Path(), help="where to (default: here)"
    )
    init.add_argument(
        "--from",
        dest="source",
        metavar="FILE",
        type=Path,
        help="a paper's LaTeX source, pasted equations or an SBML file; or a model "
        "file, for which only the sweep is written",
    )
    init.add_argument(
        "--equation",
        metavar="LABEL",
        help="which of the paper's systems, by its label or its printed number",
    )


def _arguments_of_run(run: argparse.ArgumentParser) -> None:
    run.add_argument("file", metavar="FILE", type=Path)
    run.add_argument(
        "sweeps",
        metavar="SWEEP",
        nargs="*",
        default=[],
        help="which of its sweeps (default: all)",
    )
    run.add_argument(
        "--out",
        "-o",
        metavar="DIR",
        type=Path,
        default=Path("results"),
        help="default: ./results",
    )
    run.add_argument(
        "--cores",
        "-c",
        metavar="N",
        type=_cores,
        help="default: all",
    )
    run.add_argument("--profile", metavar="P", help="`slurm`, or any Snakemake profile")
    run.add_argument("--partition", help="the Slurm partition (default: the cluster's)")
    run.add_argument("--account", help="the Slurm account (default: yours)")
    run.add_argument(
        "--verbose", "-v", action="store_true", help="show Snakemake's output"
    )


def _arguments_of_theory(theory: argparse.ArgumentParser) -> None:
    theory.add_argument("model", metavar="MODEL", help="a catalog name or a file")
    theory.add_argument(
        "values",
        metavar="NAME=VALUE",
        nargs="*",
        default=[],
        help="numbers or expressions",
    )
    theory.add_argument(
        "--critical",
        "--solve",
        metavar="NAME",
        help="find where this parameter changes a fate",
    )
    theory.add_argument(
        "--between", nargs=2, metavar=("LOW", "HIGH"), help="the range to search"
    )
    theory.add_argument(
        "--formulas",
        action="store_true",
        help="also print the rates as formulas, with their conditions",
    )
    theory.add_argument(
        "--latex", action="store_true", help="print just those, as LaTeX"
    )


def _arguments_of_models(models: argparse.ArgumentParser) -> None:
    models.add_argument("name", metavar="NAME", nargs="?")
    models.add_argument(
        "--yaml", action="store_true", help="print its file, to start your own from"
    )


def _arguments_of_verify(verify: argparse.ArgumentParser) -> None:
    verify.add_argument("folder", metavar="DIR", type=Path)
    verify.add_argument(
        "--cells",
        metavar="N",
        type=_count,
        default=4,
        help="cells to recompute per sweep (default: 4)",
    )


def _arguments_of_clean(clean: argparse.ArgumentParser) -> None:
    clean.add_argument(
        "folder",
        metavar="DIR",
        nargs="?",
        type=Path,
        default=Path("results"),
        help="default: ./results",
    )
    clean.add_argument(
        "--keep",
        metavar="FILE",
        type=Path,
        action="append",
        default=[],
        help="count this file's sweeps too",
    )
    clean.add_argument(
        "--remove", "--delete", "--yes", "-y", action="store_true", help="remove it"
    )


def _options(given: list[str]) -> argparse.Namespace:
    for_snakemake: list[str] = []
    if given[:1] == ["run"] and "--" in given:
        split = given.index("--")
        given, for_snakemake = given[:split], given[split + 1 :]
    parser = _parser()
    options, rest = parser.parse_known_args(given or ["--help"])
    options.snakemake = for_snakemake
    if rest:
        # argparse does not take a list of names that resumes after an option.
        names = getattr(options, "sweeps", getattr(options, "values", None))
        if names is None or any(text.startswith("-") for text in rest):
            parser.error(f"unrecognized arguments: {' '.join(rest)}")
        names += rest
    return options


def _carry_out(options: argparse.Namespace) -> None:
    """Each command is a function of its name. The two long ones have their own
    modules."""
    name = options.command
    module = name if name in ("run", "theory") else "commands"
    command = getattr(import_module(f"ecosweep.cli.{module}"), name)
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        command(options)
    sys.stdout.flush()


def main(arguments: Sequence[str] | None = None) -> int:
    options = _options(list(sys.argv[1:] if arguments is None else arguments))
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        _carry_out(options)
    except BrokenPipeError:
        # The reader has had enough, as `head` does. Python would complain again when it
        # flushes at the exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (InputError, ResultsError, OSError) as error:
        print(f"Error: {printable(str(error))}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("Interrupted. The same command carries on from here.", file=sys.stderr)
        return 1
    except Exception as error:
        if is_debugging():
            raise
        message = fault_in(f"`{options.command}`", error)
        print(f"Error: {printable(message)}", file=sys.stderr)
        return 1
    return 0


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"Warning: {printable(str(message))}", file=sys.stderr)


def printable(text: str) -> str:
    """Text from a file must not steer the terminal."""
    return "".join(
        letter if letter.isprintable() or letter == "\n" else repr(letter)[1:-1]
        for letter in text
    )
