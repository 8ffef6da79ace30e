"""The small commands: `init`, `models`, `check`, `verify` and `clean`."""

import textwrap
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from ecosweep.cli.describe import describe
from ecosweep.cli.words import LINE_WIDTH, abridged, duration, say, size, table
from ecosweep.common.errors import Place, ResultsError
from ecosweep.common.files import PACKAGE
from ecosweep.outputs.columns import describe_threshold

if TYPE_CHECKING:
    from ecosweep.model.spec.load import Model
    from ecosweep.plan.design import Design
    from ecosweep.plan.sweep import Sweep

_MOST_FILES_SHOWN = 20
_MOST_PROBLEMS_SHOWN = 50
_START_UP_SECONDS = 10
"""A rough allowance for starting a run, which more cores do not shorten."""
_OTHER_BYTES = 6e6
"""A rough allowance for the summaries, the figures and the report."""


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
        say("", textwrap.fill(model.spec.notes, LINE_WIDTH))


def models(options: Namespace) -> None:
    from ecosweep.model.spec.load import catalog_names, load_model
    from ecosweep.reading.document import read_document
    from ecosweep.reading.text import read_text

    if options.name is None:
        rows = []
        for name in catalog_names():
            content, _ = read_document(PACKAGE / "catalog" / f"{name}.yaml")
            rows.append((name, content["title"], content["source"]))
        say(*table(rows, indent=""))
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
    from ecosweep.engine.cache import slow_processor
    from ecosweep.model.spec.load import load_model
    from ecosweep.plan.load import load_sweeps

    if _is_a_model(options.file):
        return _show_model(load_model(options.file))
    sweeps = load_sweeps(options.file).sweeps
    for sweep in sweeps:
        _show_sweep(sweep)
    say(*_estimates(sweeps), *(f"Warning: {each}" for each in slow_processor()))


def _is_a_model(file: Path) -> bool:
    """Whether it names a model, and no sweep file."""
    from ecosweep.model.spec.load import catalog_names
    from ecosweep.reading.document import read_document

    if str(file) in catalog_names():
        return True
    content, _ = read_document(file)
    if not isinstance(content, dict) or "sweeps" in content:
        return False
    return any(key in content for key in ("state", "equations", "next"))


def _show_sweep(sweep: "Sweep") -> None:
    spec = sweep.spec
    threshold = describe_threshold(spec.extinction_threshold)
    say(
        f"{sweep.name}: {sweep.title}",
        *describe(sweep.model, sweep.scenario, sweep.points),
        f"  cells: {_cells(sweep.design)}",
        f"  each: {spec.replicates:,} replicates to t = {spec.horizon:g}, "
        f"threshold {threshold}, seed {spec.seed}",
        *_further_work(sweep),
        *(f"  Warning: {warning}" for warning in sweep.warnings()),
        "",
    )


def _cells(design: "Design") -> str:
    """Their number, as a product of the cases and the axes."""
    factors = []
    if design.cases:
        cases = f"{design.shape[0]:,} cases of {', '.join(design.cases)}"
        if design.labels:
            cases += f" (labelled by {', '.join(design.labels)})"
        factors.append(cases)
    for name, values in design.axes.items():
        span = f"from {values.min():g} to {values.max():g}"
        factors.append(f"{name} ({len(values)} {span})")
    count = f"{len(design):,}"
    return f"{count} = {' × '.join(factors)}" if factors else count


def _estimates(sweeps: Iterable["Sweep"]) -> list[str]:
    from ecosweep.common.resources import available_cores
    from ecosweep.plan.cost import cost_of

    costs = [cost_of(sweep) for sweep in sweeps]
    least = sum(cost.seconds for cost in costs)
    most = least + sum(cost.precision + cost.splitting for cost in costs)
    cores = available_cores()
    on_one = _span(least, most)
    on_all = _span(_START_UP_SECONDS + least / cores, _START_UP_SECONDS + most / cores)
    # The records are kept twice: as shards, and in paths.zarr.
    disk = 2 * sum(cost.record_bytes for cost in costs) + _OTHER_BYTES
    return [
        f"Estimated time: {on_one} of one core, or {on_all} on the {cores} here.",
        f"Estimated disk: at most {size(disk)}.",
    ]


def _span(least_seconds: float, most_seconds: float) -> str:
    least, most = duration(least_seconds), duration(most_seconds)
    return least if least == most else f"{least} to {most}"


def verify(options: Namespace) -> None:
    from ecosweep.pipeline.verify import problems_in, result_folders

    problems = []
    for folder in result_folders(options.folder):
        if found := problems_in(folder, options.cells):
            say(f"{folder}: DAMAGED")
        else:
            say(
                f"{folder}: ok; every file matches its hash, and the sampled cells "
                "came out the same"
            )
        problems += found
    if not problems:
        return
    lines = problems[:_MOST_PROBLEMS_SHOWN]
    if hidden := len(problems) - len(lines):
        lines.append(f"… and {hidden} more")
    lines.append(
        "  Fix: delete the files named, and run the sweep again; finished paths are "
        "reused."
    )
    raise ResultsError("\n".join(lines))


def clean(options: Namespace) -> None:
    from ecosweep.pipeline.clean import unused
    from ecosweep.pipeline.workspace import Workspace

    workspace = Workspace(options.folder)
    if not workspace.work.is_dir():
        raise Place(str(options.folder)).error(
            "no run has left work here.", "name the folder that `ecosweep run` wrote."
        )
    with workspace.lock() if options.remove else nullcontext():
        sizes = {path: path.stat().st_size for path in unused(workspace, options.keep)}
        if not sizes:
            return say("Everything is in use.")
        _list_files(sizes)
        in_all = f"{len(sizes):,} files, {size(sum(sizes.values()))}"
        if not options.remove:
            return say(
                f"{in_all}, serve no current sweep. Add --remove to remove them."
            )
        for path in sizes:
            path.unlink()
        say(f"Removed {in_all}.")


def _list_files(sizes: dict[Path, int]) -> None:
    rows = [(str(path), f"{count:,} bytes") for path, count in sizes.items()]
    say(*table(rows[:_MOST_FILES_SHOWN]))
    hidden = len(rows) - _MOST_FILES_SHOWN
    say(f"  … and {hidden:,} more" if hidden > 0 else "")
