"""Which sweeps a Snakemake `config` asks for, however it was set."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from ecosweep.common.errors import InputError
from ecosweep.pipeline.scheduler.session import Request

_PLACES = ("results", "sweep_file")
_FILE_KEYS = ("sweeps", "defaults", "shard_seconds", "slurm")


def request_from(
    config: Mapping[str, Any],
    files: Sequence[Path],
    given: Sequence[str],
    default: Path | None,
) -> Request:
    """`files` and `given` are the configuration files and the `--config` settings.
    `default` is the file to run if there are no sweeps; it is None within a user's
    workflow, whose other keys are left alone.

    Snakemake follows YAML 1.1 and knows no lines, so wherever the sweeps can be traced
    to a file, that is read again.
    """
    from ecosweep.plan.schema import SweepSpec

    results = Path(str(config.get("results", "results")))
    is_shared = default is None
    overrides = [text for text in given if _key_of(text) not in _PLACES]
    if is_shared:
        ours = (*_FILE_KEYS, *SweepSpec.model_fields)
        overrides = [text for text in overrides if _key_of(text) in ours]
    if "sweep_file" in config:
        return Request(Path(str(config["sweep_file"])), results, overrides=overrides)

    # The sweeps are in one configuration file, changed by nothing but `--config`.
    contents = _contents_of(files)
    holders = [file for file in contents if contents[file].keys() & set(_FILE_KEYS)]
    overridden = set(map(_key_of, given))
    if len(holders) == 1 or (len(contents) == 1 and not is_shared):
        file = (holders or list(contents))[0]
        kept = set(_FILE_KEYS) - overridden
        if all(contents[file].get(key) == config.get(key) for key in kept):
            return Request(file, results, overrides=overrides, is_shared=is_shared)

    # No file has sweeps, so the default file runs, or what `--config` makes of it.
    is_in_the_snakefile = "sweeps" in config and "sweeps" not in overridden
    if default and default.is_file() and not holders and not is_in_the_snakefile:
        return Request(default, results, overrides=overrides, is_default=True)

    # The sweeps were merged from several places, so Snakemake's reading must do.
    if "sweeps" not in config:
        raise InputError(
            "the config names no sweeps.\n  Fix: give it `sweeps`, or the path of a "
            "`sweep_file`."
        )
    content = {key: config[key] for key in _FILE_KEYS if key in config}
    unapplied = [text for text in overrides if _key_of(text) not in _FILE_KEYS]
    return Request(None, results, overrides=unapplied, content=content)


def _key_of(setting: str) -> str:
    """Of a `--config` setting, which is `key=value`."""
    return setting.partition("=")[0]


def _contents_of(files: Sequence[Path]) -> dict[Path, dict[str, Any]]:
    """As Snakemake reads them. A file that cannot be read is left out."""
    from snakemake.common.configfile import load_configfile

    contents = {}
    for file in files:
        with suppress(OSError):
            contents[file] = load_configfile(str(file))
    return contents
