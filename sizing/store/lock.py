"""One writer at a time.

A writer signs a lease and renews it. A lease that has expired is taken to be a dead writer's.

On a disk, the writer also takes the operating system's lock, which ends with its process. That
lock shows at once that a writer on the same machine has died. It says nothing about other
machines, because a file system may keep it within one node, as Lustre's `localflock` does.
"""

import errno
import functools
import os
import socket
import sys
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from hybridsize.engine.errors import InputError
from hybridsize.sizing.store.folder import NO_FOLLOW, Folder, parse_json
from hybridsize.sizing.store.names import LOCK, WRITER

LEASE_S = 60.0

_RENEWALS_PER_LEASE = 6
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL)

# The function that releases each lease of this process, by the lease's token.
_releases: dict[str, Callable[[], None]] = {}


class LostError(OSError):
    """This run does not hold the lease on its store."""


@functools.cache
def _boot_id() -> str:
    """An identifier that differs between Linux machines, even if they share a host name."""
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return ""


def _read_lease(folder: Folder) -> dict[str, object]:
    return _lease_in(folder.get(WRITER))


def _lease_in(text: bytes | None) -> dict[str, object]:
    lease = parse_json(text)
    return lease if isinstance(lease, dict) else {}


def _holder_of(lease: dict[str, object]) -> str:
    return f"process {lease.get('pid', '?')} on {lease.get('host', 'some host')}"


def _busy_error(folder: Folder, remedy: str) -> InputError:
    holder = _holder_of(_read_lease(folder))
    return InputError(f"{folder.url} is being written by {holder}. {remedy}, or use another -o.")


def _take_system_lock(folder: Folder, stack: ExitStack) -> bool:
    """Hold the system's lock until `stack` closes. Return False if there is no such lock.

    The filelock package is not used, because it falls back to a lock that outlives its process.
    """
    if not folder.is_local:
        return False
    path = Path(folder.path(LOCK))
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.is_symlink():
        raise InputError(f"{path} is a link, and hybridsize follows no link in a store. Remove it.")
    handle = os.open(path, os.O_RDWR | os.O_CREAT | NO_FOLLOW, 0o666)
    stack.callback(os.close, handle)
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise _busy_error(folder, "Let that run end") from None
    except OSError as error:
        if error.errno in _NO_LOCKS:
            return False
        raise
    return True


def _is_holder_alive(lease: dict[str, object], has_system_lock: bool) -> bool:
    """Whether the writer that signed a lease may still be running."""
    is_same_host = lease.get("host") == socket.gethostname()
    is_same_machine = is_same_host and lease.get("boot", _boot_id()) == _boot_id()
    if is_same_machine and has_system_lock and lease.get("locked", True):
        return False  # the holder had the lock that this process has now
    signed, now = lease.get("time"), time.time()
    return isinstance(signed, int | float) and now - LEASE_S < signed < now + LEASE_S


class _Lease:
    """This run's lease on a store."""

    def __init__(self, folder: Folder, has_system_lock: bool) -> None:
        self.token = uuid.uuid4().hex
        self._folder = folder
        self._held = held_by(folder, self.token)
        self._has_system_lock = has_system_lock
        self._ended = threading.Event()
        self._renewer = threading.Thread(target=self._keep_renewing, daemon=True)

    def take(self) -> None:
        self._sign(self._folder.guarded(self._refuse_living_holder))
        self._renewer.start()

    def release(self) -> None:
        """Remove the lease, unless another run has taken the store over."""
        self._ended.set()
        if self._renewer.is_alive():
            self._renewer.join()
        with suppress(OSError, InputError):
            self._held.remove(WRITER)

    def _refuse_living_holder(self) -> None:
        if _is_holder_alive(_read_lease(self._folder), self._has_system_lock):
            raise _busy_error(self._folder, f"If that process has died, wait {LEASE_S:g} s")

    def _sign(self, folder: Folder) -> None:
        began = time.time()
        lease = {
            "host": socket.gethostname(),
            "boot": _boot_id(),
            "pid": os.getpid(),
            "locked": self._has_system_lock,
            "time": began,
            "token": self.token,
        }
        folder.put_json(WRITER, lease)
        if time.time() - began > LEASE_S:
            # This process was suspended, so it may have written over another run's lease.
            self._held.remove(WRITER)

    def _keep_renewing(self) -> None:
        while not self._ended.wait(LEASE_S / _RENEWALS_PER_LEASE):
            with suppress(OSError, InputError):
                self._sign(self._held)


@contextmanager
def writing(folder: Folder) -> Iterator[str]:
    """Hold a store. Yields the token with which this run's tasks check that they still hold it."""
    with ExitStack() as stack:
        lease = _Lease(folder, _take_system_lock(folder, stack))
        _releases[lease.token] = lease.release
        stack.callback(_releases.pop, lease.token)
        stack.callback(lease.release)
        lease.take()
        yield lease.token


def release_all(timeout_s: float) -> None:
    """Release every lease of a process that is about to exit without unwinding.

    A new run may then start at once. A store that does not answer in time keeps its lease.
    """
    for release in list(_releases.values()):
        # A signal handler calls this, so the main thread may be in the middle of a request.
        thread = threading.Thread(target=release, daemon=True)
        thread.start()
        thread.join(timeout_s)


def held_by(folder: Folder, token: str) -> Folder:
    """The same folder, but it refuses every change once the run of `token` has lost the lease."""
    accepted: bytes | None = None

    def guard() -> None:
        """The lease is read before every change, but it is parsed only if it has been renewed."""
        nonlocal accepted
        if (text := folder.get(WRITER) or b"") != accepted:
            _check_lease(_lease_in(text), folder, token)
            accepted = text

    return folder.guarded(guard)


def check_writer(folder: Folder, token: str) -> None:
    """Raise `LostError` unless the run of `token` holds the lease."""
    _check_lease(_read_lease(folder), folder, token)


def _check_lease(lease: dict[str, object], folder: Folder, token: str) -> None:
    if "token" not in lease:
        raise LostError(
            f"{socket.gethostname()} does not see this run at {folder.url}. Either another run "
            "has taken the store over, or the store is not at a path or URL that all workers share"
        )
    if lease["token"] != token:
        raise LostError(f"{_holder_of(lease)} has taken {folder.url} over")
