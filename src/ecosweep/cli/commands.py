"""The small commands: `init`, `models`, `check`, `verify` and `clean`."""

import textwrap
from argparse import Namespace
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from ecosweep.cli.describe import describe
from ecosweep.cli.words import abridged, duration, say, size, table
from ecosweep.common.errors import Place, ResultsError
from ecosweep.common.files import PACKAGE
from ecosweep.outputs.columns import describe_threshold

if TYPE_CHECKING:
    from ecosweep.model.spec.load import Model
    from ecosweep.plan.sweep import Sweep

_MOST_SHOWN = 20


def init(options: Namespace) -> None:
    starters = sorted((PACKAGE / "starter").glob("*.yaml"))
    files = {path.name: path.read_text(encoding="utf-8") for path in starters}
    said: list[str] = []
    blanks: list[str] = []
    if options.source:
        from ecosweep.cli.draft import draft

        files, said, blanks = draft(options.source, options.equation, options.folder)
    elif options.equation:
        raise Place("--equation").error(
            "there is no manuscript to take it from.", "add `--from paper.tex`."
        )
    paths = {options.folder / name: text for name, text in files.items()}
    for path in paths:
        if path.exists() and not (len(paths) == 1 and _holds_the_place(path)):
            raise Place(str(path)).error(
                "this file exists.", "use an empty folder: `ecosweep init FOLDER`."
            )
    options.folder.mkdir(parents=True, exist_ok=True)
    for path, text in paths.items():
        path.write_text(text, encoding="utf-8")
    say(*said, f"Wrote {' and '.join(map(str, paths))}.")
    if blanks:
        model = options.folder / "model.yaml"
        folder = f" {options.folder}" * (options.folder != Path())
        say(
            f"Next: fill in {abridged(blanks, most=12)} in {model}.",
            f"Then let theory choose the ranges: ecosweep init{folder} --from {model}",
        )
    else:
        say(f"Next: ecosweep run {options.folder / 'sweep.yaml'}")


def _holds_the_place(path: Path) -> bool:
    from ecosweep.cli.draft import is_a_placeholder

    return is_a_placeholder(path.read_text(encoding="utf-8", errors="replace"))


def _show_model(model: "Model") -> None:
    say(
        model.title + (f" ({model.spec.source})" if model.spec.source else ""),
        *describe(model, model.scenario, model.scenario.points({})),
    )
    if model.spec.meanings:
        say("", *table(list(model.spec.meanings.items())))
    if model.spec.notes:
        say("", textwrap.fill(model.spec.notes, 110))


def models(options: Namespace) -> None:
    from ecosweep.model.spec.load import catalog_names, load_model
    from ecosweep.reading.document import read_document
    from ecosweep.reading.text import read_text

    if options.name is None:
        files = {
            name: read_document(PACKAGE / "catalog" / f"{name}.yaml")[0]
            for name in catalog_names()
        }
        say(
            *table(
                [
                    (name, content["title"], content["source"])
                    for name, content in files.items()
                ],
                indent="",
            )
        )
    elif options.yaml:
        say(read_text(load_model(options.name).path or Path()).rstrip())
    else:
        _show_model(load_model(options.name))


def _further_work(sweep: "Sweep") -> Iterator[str]:
    from ecosweep.plan.cost import cost_of

    if sweep.mesh:
        shape = " × ".join(map(str, sweep.mesh.design.shape))
        likely = len(sweep.design) * (1 + cost_of(sweep).added_share)
        yield f"  refined: to {shape} cells, about {likely:,.0f} of them simulated"
    if sweep.spec.precision:
        yield (
            f"  precision: ±{sweep.spec.precision:g}, by up to "
            f"{sweep.most_replicates:,} replicates a cell and "
            f"{duration(cost_of(sweep).precision)} more of one core, if every "
            "probability is near a half"
        )
    if sweep.spec.smallest_risk:
        yield (
            f"  splitting: down to {sweep.spec.smallest_risk:g}, in about "
            f"{duration(cost_of(sweep).splitting)} more of one core, if every risk is "
            "small"
        )


def check(options: Namespace) -> None:
    from ecosweep.common.resources import available_cores
    from ecosweep.engine.cache import slow_processor
    from ecosweep.model.spec.load import catalog_names, load_model
    from ecosweep.plan.cost import cost_of
    from ecosweep.plan.load import load_sweeps
    from ecosweep.reading.document import read_document

    content = (
        {"state": {}}
        if str(options.file) in catalog_names()
        else read_document(options.file)[0]
    )
    if (
        isinstance(content, dict)
        and "sweeps" not in content
        and {"state", "equations", "next"} & content.keys()
    ):
        return _show_model(load_model(options.file))
    sweeps = load_sweeps(options.file).sweeps
    for sweep in sweeps:
        axes = " × ".join(
            f"{name} ({len(values)} from {values.min():g} to {values.max():g})"
            for name, values in sweep.design.axes.items()
        )
        if sweep.design.cases:
            cases = (
                f"{sweep.design.shape[0]:,} cases of {', '.join(sweep.design.cases)}"
            )
            labelled = f" (labelled by {', '.join(sweep.design.labels)})" * bool(
                sweep.design.labels
            )
            axes = " × ".join(filter(None, [cases + labelled, axes]))
        spec = sweep.spec
        say(
            f"{sweep.name}: {sweep.title}",
            *describe(sweep.model, sweep.scenario, sweep.points),
            f"  cells: {len(sweep.design):,}" + (f" = {axes}" if axes else ""),
            f"  each: {spec.replicates:,} replicates to t = {spec.horizon:g}, "
            f"threshold {describe_threshold(spec.extinction_threshold)}, seed "
            f"{spec.seed}",
            *_further_work(sweep),
            *(f"  Warning: {warning}" for warning in sweep.warnings()),
            "",
        )
    costs = [cost_of(sweep) for sweep in sweeps]
    seconds, cores = sum(cost.seconds for cost in costs), available_cores()
    most = seconds + sum(cost.precision + cost.splitting for cost in costs)

    def span(start: float, share: float) -> str:
        return " to ".join(
            dict.fromkeys(duration(start + each * share) for each in (seconds, most))
        )

    say(
        f"Estimated time: {span(0, 1)} of one core, or {span(10, 1 / cores)} on the "
        f"{cores} here.",
        "Estimated disk: at most "
        f"{size(2 * sum(cost.record_bytes for cost in costs) + 6e6)}.",
        *(f"Warning: {warning}" for warning in slow_processor()),
    )


def verify(options: Namespace) -> None:
    from ecosweep.pipeline.verify import problems_in, result_folders

    problems = []
    for folder in result_folders(options.folder):
        found = problems_in(folder, options.cells)
        say(
            f"{folder}: "
            + (
                "DAMAGED"
                if found
                else "ok; every file matches its hash, and the sampled cells came out "
                "the same"
            )
        )
        problems += found
    if problems:
        more = [f"… and {len(problems) - 50} more"] if len(problems) > 50 else []
        raise ResultsError(
            "\n".join(
                [
                    *problems[:50],
                    *more,
                    "  Fix: delete the files named, and run the sweep again; finished "
                    "paths are reused.",
                ]
            )
        )


def clean(options: Namespace) -> None:
    from ecosweep.pipeline.clean import unused
    from ecosweep.pipeline.workspace import Workspace

    workspace = Workspace(options.folder)
    if not workspace.work.is_dir():
        raise Place(str(options.folder)).error(
            "no run has left work here.", "name the folder that `ecosweep run` wrote."
        )
    with workspace.lock() if options.remove else nullcontext():
        files = unused(workspace, options.keep)
        sizes = [path.stat().st_size for path in files]
        if not files:
            return say("Everything is in use.")
        say(
            *table(
                [
                    (str(path), f"{count:,} bytes")
                    for path, count in zip(files[:_MOST_SHOWN], sizes, strict=False)
                ]
            )
        )
        say(
            *[f"  … and {len(files) - _MOST_SHOWN:,} more"] * (len(files) > _MOST_SHOWN)
        )
        if not options.remove:
            return say(
                f"{len(files):,} files, {size(sum(sizes))}, serve no current sweep. "
                "Add --remove to remove them."
            )
        for path in files:
            path.unlink()
        say(f"Removed {len(files):,} files, {size(sum(sizes))}.")
