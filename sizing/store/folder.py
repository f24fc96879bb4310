"""The files of a store, at a path or an fsspec URL."""

import json
import os
import shutil
import uuid
from pathlib import Path
from typing import Any

from hybridsize.engine.errors import InputError

PARTIAL = ".partial"


class Folder:
    """A file appears whole or not at all: by rename on a disk, as object stores do anyway."""

    def __init__(self, location: str | os.PathLike[str]) -> None:
        location = os.fspath(location).removeprefix("file://")
        self.is_local = "://" not in location
        self.url = str(Path(location).absolute()) if self.is_local else location.rstrip("/")
        import fsspec

        try:
            self.files, self._root = fsspec.url_to_fs(self.url if not self.is_local else "/")
        except (ValueError, ImportError) as error:
            raise InputError(f"{location} cannot be reached: {error}") from None
        self._root = self.url if self.is_local else self._root

    def __reduce__(self) -> tuple[Any, ...]:
        return Folder, (self.url,)

    def path(self, key: str) -> str:
        return f"{self._root}/{key}" if key else self._root

    def get(self, key: str) -> bytes | None:
        try:
            return (
                Path(self.path(key)).read_bytes()
                if self.is_local
                else self.files.cat_file(self.path(key))
            )
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def put(self, key: str, data: bytes) -> None:
        if not self.is_local:
            self.files.pipe_file(self.path(key), data)
            return
        target = Path(self.path(key))
        partial = target.with_name(f"{uuid.uuid4().hex}{PARTIAL}")
        try:
            try:
                partial.write_bytes(data)
            except FileNotFoundError:
                target.parent.mkdir(parents=True, exist_ok=True)
                partial.write_bytes(data)
            partial.replace(target)
        except BaseException:
            partial.unlink(missing_ok=True)
            raise

    def get_json(self, key: str) -> Any:
        """None if it is missing or no JSON."""
        try:
            return json.loads(self.get(key) or b"")
        except ValueError:
            return None

    def put_json(self, key: str, document: Any) -> None:
        self.put(key, json.dumps(document).encode())

    def listing(self, under: str = "") -> list[str]:
        """Every file, however deep."""
        self.files.invalidate_cache()
        start = len(self.files._strip_protocol(self._root)) + 1
        return [found[start:] for found in self.files.find(self.path(under))]

    def remove_partial(self) -> None:
        """Clear away what killed writers left."""
        for key in self.listing():
            if key.endswith(PARTIAL):
                self.remove(key)

    def remove(self, key: str) -> None:
        if self.is_local and not Path(self.path(key)).is_dir():
            Path(self.path(key)).unlink(missing_ok=True)
        elif self.is_local:
            shutil.rmtree(self.path(key))
        elif self.files.exists(self.path(key)):
            self.files.rm(self.path(key), recursive=True)
