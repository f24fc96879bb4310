"""Keeping the answers of costly work, so that the same work is done only once."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import TypeVar, cast

import numpy as np

Answer = TypeVar("Answer")

_MOST_BYTES = 64_000_000
_OBJECT_BYTES = 150  # roughly what Python needs for one object, apart from its data


def _bytes_of(held: object) -> int:
    """Estimate the memory that a key or an answer takes."""
    if isinstance(held, dict):
        held = tuple(held.values())
    if isinstance(held, tuple | list):
        return _OBJECT_BYTES + sum(map(_bytes_of, held))
    if isinstance(held, np.ndarray):
        return _OBJECT_BYTES + held.nbytes
    return _OBJECT_BYTES + (len(held) if isinstance(held, bytes) else 0)


class _Answers:
    """The newest answers, up to a total size. Threads may share them."""

    def __init__(self) -> None:
        self._entries: OrderedDict[Hashable, tuple[object, int]] = OrderedDict()
        self._bytes = 0
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], Answer]) -> Answer:
        if (entry := self._entries.get(key)) is not None:
            return cast(Answer, entry[0])
        answer = make()  # outside the lock, because this work may ask for other answers
        size = _bytes_of((key, answer))
        with self._lock:
            if key not in self._entries:
                self._entries[key] = answer, size
                self._bytes += size
            while self._bytes > _MOST_BYTES:
                _, (_, dropped_size) = self._entries.popitem(last=False)
                self._bytes -= dropped_size
        return answer


@dataclass(frozen=True)
class Memo:
    """A place for answers. Nothing may write to an answer, because others receive it too.

    Whoever hands on a memo first narrows it with `under`, by everything that they know to affect
    the work. The last user adds the rest as the key of `get`.
    """

    _answers: _Answers | None
    _prefix: tuple[Hashable, ...] = ()

    @classmethod
    def empty(cls) -> "Memo":
        return cls(_Answers())

    def under(self, *keys: Hashable) -> "Memo":
        """Return the part of this memo that belongs to these keys."""
        return self if self._answers is None else Memo(self._answers, (*self._prefix, keys))

    def get(self, key: Hashable, make: Callable[[], Answer]) -> Answer:
        """Return the answer under this key. If there is none, make it and keep it."""
        return make() if self._answers is None else self._answers.get((self._prefix, key), make)


NO_MEMO = Memo(None)  # keeps nothing
