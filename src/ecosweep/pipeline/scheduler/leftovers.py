"""Clears what a killed Snakemake leaves in its own folder, so that there is nothing to
unlock.

The caller holds the lock of the results folder, so any Snakemake that locked files
there is dead. Each of those files appears whole or not at all, so none is incomplete.
"""

import binascii
from base64 import urlsafe_b64decode
from contextlib import suppress
from pathlib import Path

_FOLDER = Path(".snakemake")


def forget_dead_runs(work: str, files: list[str]) -> None:
    """`work` begins the paths in the hidden folder, as Snakemake spells them, and
    `files` are all the outputs."""
    outputs = set(files)

    def is_ours(path: str) -> bool:
        return path.startswith(work) or path in outputs

    # A run has two lock files, whose names begin with its number.
    dead_runs = set()
    for path in _FOLDER.glob("locks/*.lock"):
        locked = path.read_text(errors="replace").splitlines()
        if any(map(is_ours, locked)):
            dead_runs.add(path.name.partition(".")[0])
    for number in dead_runs:
        for path in _FOLDER.glob(f"locks/{number}.*.lock"):
            path.unlink(missing_ok=True)
    for marker in (_FOLDER / "incomplete").rglob("*"):
        # Its path is the file's, in base 64, cut into folders where that is long.
        parts = marker.relative_to(_FOLDER / "incomplete").parts
        coded = "".join(parts).replace("@", "")
        with suppress(binascii.Error, UnicodeDecodeError):
            if marker.is_file() and is_ours(urlsafe_b64decode(coded).decode()):
                marker.unlink(missing_ok=True)
