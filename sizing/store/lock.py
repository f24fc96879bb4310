"""One writer at a time.

On a disk the system's own lock ends with its process. Where there is none, a writer renews a
lease, and one that has lapsed counts as a dead writer's.
"""

import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from filelock import FileLock, Timeout

from hybridsize.engine.errors import InputError
from hybridsize.sizing.store import DONE
from hybridsize.sizing.store.folder import Folder

# Inside an array's folder, where no Zarr reader looks for members.
LOCK, WRITER = f"{DONE}/writer.lock", f"{DONE}/writer.json"
LEASE_S = 60.0


def _refusal(folder: Folder, remedy: str) -> InputError:
    holder = folder.get_json(WRITER) or {}
    return InputError(
        f"{folder.url} is being written by process {holder.get('pid', '?')} on "
        f"{holder.get('host', 'some host')}. {remedy}, or use another -o."
    )


def _lock(folder: Folder, stack: ExitStack) -> bool:
    if not folder.is_local:
        return False
    try:
        stack.enter_context(FileLock(folder.path(LOCK), timeout=0))
    except Timeout:
        raise _refusal(folder, "Let that run end") from None
    except NotImplementedError:
        return False
    return True


@contextmanager
def writing(folder: Folder) -> Iterator[str]:
    """Hold a store. Gives the token by which this run's tasks know that it is still theirs."""
    token, ended = uuid.uuid4().hex, threading.Event()

    def sign() -> None:
        holder = {"host": socket.gethostname(), "pid": os.getpid(), "time": time.time()}
        folder.put_json(WRITER, {**holder, "token": token})

    def renew() -> None:
        while not ended.wait(LEASE_S / 6):
            with suppress(OSError):
                sign()

    with ExitStack() as stack:
        if not _lock(folder, stack):
            if time.time() - (folder.get_json(WRITER) or {}).get("time", 0) < LEASE_S:
                raise _refusal(folder, f"If that has died, wait {LEASE_S:g} s")
            threading.Thread(target=renew, daemon=True).start()
        sign()
        try:
            yield token
        finally:
            ended.set()
            with suppress(OSError):
                folder.remove(WRITER)


def check_writer(folder: Folder, token: str) -> None:
    if (folder.get_json(WRITER) or {}).get("token") != token:
        raise OSError(
            f"{socket.gethostname()} does not see this run at {folder.url}. The store must be at "
            "a path that all workers share, or at a URL"
        )
