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
    from snakemake.common.configfile import load_configfile

    from ecosweep.plan.schema import SweepSpec

    results, is_shared = Path(str(config.get("results", "results"))), default is None
    settings = {text: text.partition("=")[0] for text in given}
    overrides = [text for text, key in settings.items() if key not in _PLACES]
    if is_shared:
        overrides = [
            text
            for text in overrides
            if settings[text] in (*_FILE_KEYS, *SweepSpec.model_fields)
        ]
    if "sweep_file" in config:
        return Request(Path(str(config["sweep_file"])), results, overrides=overrides)

    contents = {}
    for file in files:
        with suppress(OSError):
            contents[file] = load_configfile(str(file))
    holders = [
        file for file, content in contents.items() if content.keys() & set(_FILE_KEYS)
    ]
    if len(holders) == 1 or (len(contents) == 1 and not is_shared):
        file = (holders or list(contents))[0]
        kept = (key for key in _FILE_KEYS if key not in settings.values())
        if all(contents[file].get(key) == config.get(key) for key in kept):
            return Request(file, results, overrides=overrides, is_shared=is_shared)
    has_none_of_its_own = not holders and (
        "sweeps" not in config or "sweeps" in settings.values()
    )
    if default is not None and default.is_file() and has_none_of_its_own:
        return Request(default, results, overrides=overrides, is_default=True)
    if "sweeps" not in config:
        raise InputError(
            "the config names no sweeps.\n  Fix: give it `sweeps`, or the path of a "
            "`sweep_file`."
        )
    content = {key: config[key] for key in _FILE_KEYS if key in config}
    return Request(
        None,
        results,
        overrides=[text for text in overrides if settings[text] not in _FILE_KEYS],
        content=content,
    )
