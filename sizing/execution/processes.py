"""Running tasks on several local processes, for work that spends much of its time in Python.

This process takes tasks too, and begins at once. Each other process joins when it has finished
its imports, so a short run never waits for one.

`multiprocessing` is not used. It would either fork a process that has threads, or run the user's
script again in each worker. Here a worker is a new interpreter that reads pickles from a pipe, and
it ends as soon as that pipe closes, however this process ends.
"""

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO, Generic, NamedTuple, TypeVar, cast

from hybridsize.sizing.execution.executors import WorkerError, local_cores

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_WORTH_A_PROCESS_S = 0.5  # other processes start only if the work lasts longer than this
_GRACE_S = 1.0  # how long a run that stops waits for its threads
_SERVE = "from hybridsize.sizing.execution.processes import serve; serve()"
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class _Failure(NamedTuple):
    error: BaseException


class _Import(NamedTuple):
    """A message that needs no answer. To unpickle the class, a worker imports its module."""

    job_class: type


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
    pipe.flush()


class _Worker(Generic[Task, Outcome]):
    """Another process, which runs one job on the tasks that it is given."""

    def __init__(self) -> None:
        environment = os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVE],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            start_new_session=True,  # Ctrl-C is for this process alone
        )

    def import_for(self, job_class: type) -> None:
        """Let the worker begin the imports that a job needs, and do not wait for it."""
        assert self._process.stdin
        with suppress(OSError):  # `ask` will report that the worker has ended
            _send(self._process.stdin, _Import(job_class))

    def ask(self, message: object) -> Outcome:
        """Send the job or a task, and wait for the answer."""
        assert self._process.stdin and self._process.stdout
        try:
            _send(self._process.stdin, message)
            answer = pickle.load(self._process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            raise WorkerError(
                f"a worker process has ended with status {self._process.wait()}, most likely for "
                "lack of memory. Use fewer workers"
            ) from None
        if isinstance(answer, _Failure):
            raise answer.error
        return cast(Outcome, answer)

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                if pipe:
                    pipe.close()


class _Work(Generic[Task, Outcome]):
    """The tasks of one `map`. Each thread takes the next task, for itself or for its worker."""

    def __init__(self, job: Callable[[Task], Outcome], tasks: Sequence[Task]) -> None:
        self.job, self.stop = job, threading.Event()
        self.answers: queue.SimpleQueue[Outcome | _Failure] = queue.SimpleQueue()
        self.waiting: queue.SimpleQueue[Task] = queue.SimpleQueue()
        for task in tasks:
            self.waiting.put(task)

    def start(self, worker: _Worker[Task, Outcome] | None) -> threading.Thread:
        thread = threading.Thread(target=self._take_tasks, args=(worker,), daemon=True)
        thread.start()
        return thread

    def _take_tasks(self, worker: _Worker[Task, Outcome] | None) -> None:
        try:
            if worker:
                worker.ask(self.job)
            while not self.stop.is_set():
                task = self.waiting.get_nowait()
                self.answers.put(worker.ask(task) if worker else self.job(task))
        except queue.Empty:
            pass
        except BaseException as error:
            self.answers.put(_Failure(error))


class Processes:
    """This process and some others. The job and the tasks must be picklable."""

    def __init__(self, workers: int | None = None) -> None:
        self.cores = workers or local_cores()
        self._started_early: list[_Worker[object, object]] = []

    @contextmanager
    def starting(self, job_class: type, most: int) -> Iterator[None]:
        """Start up to `most` other processes now, for the next `map` inside the block.

        Their imports take seconds, in which this process can prepare the tasks.
        """
        try:
            for _ in range(min(self.cores - 1, most)):
                self._started_early.append(_Worker())
                self._started_early[-1].import_for(job_class)
            yield
        finally:
            while self._started_early:
                self._started_early.pop().end()

    def map(self, job: Callable[[Task], Outcome], tasks: Sequence[Task]) -> Iterator[Outcome]:
        workers = cast(list[_Worker[Task, Outcome]], self._started_early)
        work, self._started_early = _Work(job, tasks), []
        threads, started_s = [work.start(own) for own in (None, *workers)], time.monotonic()
        answered = 0
        try:
            while answered < len(tasks):
                if time.monotonic() - started_s > _WORTH_A_PROCESS_S:
                    for _ in range(min(self.cores - 1, work.waiting.qsize()) - len(workers)):
                        workers.append(_Worker())
                        threads.append(work.start(workers[-1]))
                try:
                    answer = work.answers.get(timeout=_WORTH_A_PROCESS_S)
                except queue.Empty:
                    continue
                if isinstance(answer, _Failure):
                    raise answer.error
                answered += 1
                yield answer
        finally:
            work.stop.set()
            for worker in workers:
                worker.end()
            for thread in threads:
                thread.join(_GRACE_S)


def serve() -> None:
    """The main function of a worker. Its first message is the job, and each later one a task."""
    import gc

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.set_threshold(50_000)
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a stray print must not reach the pipe
    messages: queue.SimpleQueue[object] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                if not isinstance(message := pickle.load(sys.stdin.buffer), _Import):
                    messages.put(message)
        except EOFError:
            os._exit(0)
        except BaseException as error:
            messages.put(_Failure(error))

    threading.Thread(target=listen, daemon=True).start()
    job: Callable[[object], object] | None = None
    while True:
        message, answer = messages.get(), None
        try:
            if isinstance(message, _Failure):
                raise message.error
            if job is None:
                job = cast(Callable[[object], object], message)
            else:
                answer = job(message)
        except Exception as error:
            answer = _Failure(error)
        try:
            _send(answers, answer)
        except BrokenPipeError:
            os._exit(0)
