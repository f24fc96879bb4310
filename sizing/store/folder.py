"""The files of a store, at a local path or at an fsspec URL.

A `key` is the path of a file inside the store, with `/` between its parts.
"""

import copy
import errno
import json
import os
import re
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from hybridsize.engine.errors import InputError, shown

if TYPE_CHECKING:
    from fsspec import AbstractFileSystem

PARTIAL = re.compile(r"[0-9a-f]{32}\.partial")  # the name of a file while it is being written
# Flags for `os.open`: follow no link, wait for no pipe, and translate no line ends.
NO_FOLLOW = sum(getattr(os, flag, 0) for flag in ("O_NOFOLLOW", "O_NONBLOCK", "O_BINARY"))

Kind = Literal["file", "folder", "link"]  # pipes and devices count as links

_KEY_PART = r"(?!\.)[^/\\\x00-\x1f]+"  # no leading dot, slash or control character
_KEY = re.compile(f"{_KEY_PART}(/{_KEY_PART})*")


def is_key(key: str) -> bool:
    """Whether a relative path stays inside its folder."""
    return _KEY.fullmatch(key) is not None


def parent_of(key: str) -> str:
    """The key of the folder that holds a file. The store's own folder is ""."""
    return key.rpartition("/")[0]


def parse_json(text: bytes | str | None) -> object:
    """The JSON document in a text, or None if the text is not JSON."""
    try:
        return json.loads(text or b"")
    except (ValueError, RecursionError):
        return None


class Folder:
    """The folder of a store.

    A file appears whole or not at all. On a disk it is renamed into place, and object stores
    work that way by themselves. A path is never read as a pattern, no link inside the folder is
    followed, and files are removed one at a time.
    """

    def __init__(self, location: str | os.PathLike[str]) -> None:
        location = re.sub("^(file|local)://", "", os.fspath(location))
        self.is_local = "://" not in location
        self.url = str(Path(location).absolute()) if self.is_local else location.rstrip("/")
        self._root = self.url
        self._real_folders = {""}  # those that are known not to be links
        self._guard: Callable[[], None] = lambda: None
        if not self.is_local:
            import fsspec

            try:
                self._file_system, self._root = fsspec.url_to_fs(self.url)
            except Exception as error:
                raise InputError(f"{location} cannot be reached: {error}") from None

    def __reduce__(self) -> tuple[type["Folder"], tuple[str]]:
        return Folder, (self.url,)

    def guarded(self, guard: Callable[[], None]) -> "Folder":
        """The same folder, but it calls `guard` before each change. The guard may raise."""
        guarded = copy.copy(self)
        guarded._guard = guard
        return guarded

    def path(self, key: str) -> str:
        """The full path of a file. A key that would lead out of the store is refused."""
        if not is_key(key):
            raise InputError(f"{self.url}: {shown(key)} is not a valid file name in a store.")
        if self.is_local:
            self._refuse_link(parent_of(key))
        return f"{self._root}/{key}"

    def _refuse_link(self, folder_key: str) -> None:
        if folder_key in self._real_folders:
            return
        with suppress(FileNotFoundError, NotADirectoryError):
            if stat.S_ISLNK(os.lstat(self.path(folder_key)).st_mode):
                raise InputError(
                    f"{self.url}: {folder_key} is a link, and hybridsize follows no link in a "
                    "store. Replace the link with a copy of the folder."
                )
            self._real_folders.add(folder_key)

    @contextmanager
    def _remote(self) -> Iterator["AbstractFileSystem"]:
        """The remote file system. The errors of its library become `OSError` or `InputError`."""
        try:
            yield self._file_system
        except (FileNotFoundError, IsADirectoryError, InputError, MemoryError):
            raise
        except Exception as error:
            cause = f"{self.url} cannot be reached: {str(error).rstrip('.')}"
            if "Credential" in type(error).__name__:
                raise InputError(
                    f"{cause}. For S3, set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or "
                    "AWS_PROFILE."
                ) from None
            error_type = PermissionError if isinstance(error, PermissionError) else OSError
            raise error_type(f"{cause}. Check the address and the credentials.") from error

    def get(self, key: str) -> bytes | None:
        """The content of a file, or None if no regular file has that name."""
        try:
            if not self.is_local:
                with self._remote() as remote:
                    return remote.cat_file(self.path(key))
            handle = os.open(self.path(key), os.O_RDONLY | NO_FOLLOW)
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None
        except OSError as error:
            if error.errno == errno.ELOOP:  # the file is a link
                return None
            raise
        try:
            status = os.fstat(handle)
            return _read_whole(handle, status.st_size) if stat.S_ISREG(status.st_mode) else None
        finally:
            os.close(handle)

    def put(self, key: str, data: bytes, sync: bool = False) -> None:
        """Write a file. With `sync`, the file survives a power cut once this method returns."""
        if self.is_local:
            self._put_local(self.path(key), data, sync)
        else:
            self._put_remote(self.path(key), data)

    def _put_remote(self, path: str, data: bytes) -> None:
        self._guard()
        try:
            with self._remote() as remote:
                remote.pipe_file(path, data)
        except FileNotFoundError as error:
            raise InputError(
                f"{self.url} cannot be written, because its bucket or folder does not exist "
                f"({str(error).rstrip('.')}). Create the bucket or folder, or correct the address."
            ) from None

    def _put_local(self, target: str, data: bytes, sync: bool) -> None:
        """A sweep writes thousands of small files. `pathlib` would take twice as long."""
        parent = target.rpartition("/")[0]
        partial = f"{parent}/{os.urandom(16).hex()}.partial"
        try:
            try:
                _write_new(partial, data)
            except FileNotFoundError:
                self._guard()
                Path(parent).mkdir(parents=True, exist_ok=True)
                _write_new(partial, data)
            if sync:
                _sync(partial, os.O_RDWR)
            self._guard()
            os.replace(partial, target)  # noqa: PTH105
        except BaseException:
            with suppress(OSError):
                Path(partial).unlink()
            raise
        if sync and os.name == "posix":
            _sync(parent, os.O_RDONLY)

    def get_json(self, key: str) -> object:
        """The document in a file, or None if the file is missing or is not JSON."""
        return parse_json(self.get(key))

    def put_json(self, key: str, document: object, sync: bool = False) -> None:
        self.put(key, json.dumps(document).encode(), sync)

    def entries(self, enter: Callable[[str], bool]) -> Iterator[tuple[str, Kind]]:
        """The key and the kind of each entry.

        On a disk, a subfolder is searched only if `enter` accepts its key. If the store's own
        path is a file, that file has the key "".
        """
        if self.is_local:
            yield from self._scan("", enter)
            return
        with suppress(FileNotFoundError), self._remote() as remote:
            remote.invalidate_cache()
            prefix_length = len(remote._strip_protocol(self._root)) + 1
            for path in remote.find(self._root):
                if not path.endswith("/"):
                    yield path[prefix_length:], "file"

    def _scan(self, prefix: str, enter: Callable[[str], bool]) -> Iterator[tuple[str, Kind]]:
        try:
            with os.scandir(f"{self._root}/{prefix}") as scan:
                entries = list(scan)
        except FileNotFoundError:
            return
        except NotADirectoryError:
            yield prefix.rstrip("/"), "file"
            return
        for entry in entries:
            key = prefix + entry.name
            if entry.is_dir(follow_symlinks=False):
                yield key, "folder"
                if enter(key):
                    yield from self._scan(f"{key}/", enter)
            else:
                yield key, "file" if entry.is_file(follow_symlinks=False) else "link"

    def listing(self) -> list[str]:
        """The key of every file, in all subfolders."""
        return [key for key, kind in self.entries(lambda key: True) if kind != "folder"]

    def remove(self, key: str) -> None:
        """Remove one file, if it exists."""
        self._guard()
        with suppress(FileNotFoundError):
            if self.is_local:
                Path(self.path(key)).unlink()
            else:
                with self._remote() as remote:
                    remote.rm_file(self.path(key))  # `rm` would expand patterns

    def remove_if_empty(self, key: str) -> None:
        """Remove a subfolder, unless it holds something. An object store has no real folders."""
        if not self.is_local:
            return
        self._guard()
        try:
            Path(self.path(key)).rmdir()
        except OSError as error:
            if error.errno not in (errno.ENOENT, errno.ENOTEMPTY, errno.EEXIST, errno.ENOTDIR):
                raise


def _write_new(path: str, data: bytes) -> None:
    """Write a file that does not exist yet."""
    handle = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL | NO_FOLLOW, 0o666)
    try:
        written = os.write(handle, data)
        while written < len(data):
            written += os.write(handle, memoryview(data)[written:])
    finally:
        os.close(handle)


def _read_whole(handle: int, expected_bytes: int) -> bytes:
    """Read an open file. A network file system may state a size that is out of date."""
    content = os.read(handle, expected_bytes + 1)
    if len(content) == expected_bytes:
        return content
    with open(handle, "rb", buffering=0, closefd=False) as file:
        return content + file.read()


def _sync(path: str, flags: int) -> None:
    """Flush a file or a folder to the disk, if the file system can."""
    handle = os.open(path, flags)
    try:
        os.fsync(handle)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(handle)
