"""Worker processes on this machine, each with a thread of ours to wait on it.

Unlike a ProcessPoolExecutor's, a worker that dies fails only the task that it held, and none
imports the user's script, so that needs no `__main__` guard.
"""

from __future__ import annotations

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

Outcome = TypeVar("Outcome")

_START = "import sys; sys.path[:] = sys.argv[1:]; from gpulp.batch.workers import serve; serve()"


class WorkerDied(Exception):
    """A worker ended while it held a task."""


class _Worker:
    """Its process starts with its first task, and again after a death."""

    def __init__(self, environment: Mapping[str, str]) -> None:
        self._environment = {**os.environ, **environment}
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()
        self._dismissed = False

    def call(self, task: bytes) -> Any:
        process = self._living_process()
        assert process.stdin is not None and process.stdout is not None
        try:
            pickle.dump(task, process.stdin)
            process.stdin.flush()
            failed, outcome = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            process.kill()
            raise WorkerDied(f"the process ended with code {process.wait()}") from None
        if failed:
            raise outcome
        return outcome

    def dismiss(self) -> None:
        with self._lock:
            self._dismissed = True
            if self._process is not None:
                self._process.kill()

    def release(self) -> None:
        if self._process is not None:
            with suppress(OSError), self._process:
                self._process = None

    def _living_process(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._dismissed:
                raise WorkerDied("the workers were shut down")
            if self._process is None or self._process.poll() is not None:
                self.release()
                # In its own group it does not hear the terminal's Ctrl-C, which is ours to handle.
                self._process = subprocess.Popen(
                    [sys.executable, "-c", _START, *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=self._environment,
                    start_new_session=True,
                )
            return self._process


class Workers:
    """An executor with a worker for each set of environment variables, the first preferred."""

    def __init__(self, environments: Sequence[Mapping[str, str]]) -> None:
        self._workers = [_Worker(environment) for environment in environments]
        self._threads = ThreadPoolExecutor(len(environments), "gpulp")
        self._idle: queue.PriorityQueue[int] = queue.PriorityQueue()
        for index in range(len(environments)):
            self._idle.put(index)

    def submit(self, function: Callable[..., Outcome], *arguments: Any) -> Future[Outcome]:
        return self._threads.submit(self._call, function, arguments)

    def shutdown(self) -> None:
        """Abandon what is under way."""
        for worker in self._workers:
            worker.dismiss()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.release()

    def _call(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        task, index = pickle.dumps((function, arguments)), self._idle.get()
        try:
            return self._workers[index].call(task)
        finally:
            self._idle.put(index)


def serve() -> None:
    """A worker's life: tasks come on standard input, and outcomes go to standard output."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(tasks,), daemon=True).start()
    while True:
        try:
            function, arguments = pickle.loads(tasks.get())
            reply = pickle.dumps((False, function(*arguments)))
        except Exception as error:
            reply = pickle.dumps((True, error))
        replies.write(reply)
        replies.flush()


def _listen(tasks: queue.SimpleQueue[bytes]) -> None:
    """The input ends when the parent does, even if it was killed, and even during a solve."""
    try:
        while True:
            tasks.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)
