"""A zarr store that reads only the files that it was opened on."""

import hashlib
from collections.abc import Mapping
from pathlib import Path

from zarr.abc.store import ByteRequest
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import LocalStore

from ecosweep.common.errors import ResultsError


class CheckedStore(LocalStore):
    """A cube may stay open in a notebook while its sweep is run again, or moved. zarr
    would then give the new values under the old labels, or fill values."""

    def __init__(
        self,
        root: Path | str,
        *,
        read_only: bool = False,
        hashes: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(root, read_only=read_only)
        self.hashes = dict(hashes or {})
        """SHA-256, by each file's path within the store."""

    async def get(
        self,
        key: str,
        prototype: BufferPrototype | None = None,
        byte_range: ByteRequest | None = None,
    ) -> Buffer | None:
        content = await super().get(key, prototype, byte_range)
        if key in self.hashes and byte_range is None:
            found = b"" if content is None else content.to_bytes()
            if hashlib.sha256(found).hexdigest() != self.hashes[key]:
                raise ResultsError(
                    f"{self.root / key} has changed or gone since the results were "
                    "opened.\n  Fix: open them again."
                )
        return content
