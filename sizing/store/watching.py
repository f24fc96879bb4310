"""Noticing that another run has replaced a store that is open.

An open result reads its values only when they are used. After `overwrite`, it would read the new
run's totals and price them with the old study. So each read of a local store first checks the root.
"""

from contextlib import suppress
from pathlib import Path

from zarr.abc.store import ByteRequest
from zarr.core.buffer import Buffer, BufferPrototype
from zarr.storage import LocalStore

from hybridsize.engine.errors import InputError
from hybridsize.sizing.store import root
from hybridsize.sizing.store.folder import Folder
from hybridsize.sizing.store.names import ROOT


class WatchedStore(LocalStore):
    """A local store that refuses to be read once it holds another run than at its opening."""

    def __init__(self, root: Path | str, *, read_only: bool = True) -> None:
        super().__init__(root, read_only=read_only)
        self._root_version = self._version_of_root()
        self._run = self._run_in_root()

    def _version_of_root(self) -> tuple[int, int, int] | None:
        """Tells that the root file was written again, without reading the file."""
        with suppress(OSError):
            status = (self.root / ROOT).stat()
            return status.st_ino, status.st_mtime_ns, status.st_size
        return None

    def _run_in_root(self) -> str | None:
        return root.run_digest(Folder(self.root))

    def check(self) -> None:
        """A run that goes on, or that is resumed, also writes the root. That is no error."""
        if (version := self._version_of_root()) == self._root_version:
            return
        if self._run_in_root() != self._run:
            raise InputError(
                f"{self.root} was overwritten or removed after this result was opened. Open the "
                "store again. To keep a result, give the next run another output."
            )
        self._root_version = version

    async def get(
        self,
        key: str,
        prototype: BufferPrototype | None = None,
        byte_range: ByteRequest | None = None,
    ) -> Buffer | None:
        content = await super().get(key, prototype, byte_range)
        self.check()
        return content


def for_zarr(folder: Folder) -> WatchedStore | str:
    """The folder as `xarray.open_zarr` takes it.

    A local path is not given as text, because fsspec reads `::` in it as a chain of URLs.
    """
    return WatchedStore(folder.url) if folder.is_local else folder.url
