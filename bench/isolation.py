"""Runs one measurement in a process of its own, under a time limit."""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from bench.stopwatch import Stopwatch

Contestant = Callable[[Any, Stopwatch], Any]

REPEATS, REPEAT_FOR_SECONDS = 5, 0.5
"""A quick solve is repeated, and its best time kept."""
START_UP_SECONDS = 120


@dataclass(frozen=True)
class Measurement:
    output: Any = None
    seconds: float = float("nan")
    megabytes: float = float("nan")
    """How far the process's resident memory rose during the first run. Linux only."""
    failure: str = ""


def measure(contestant: Contestant, subject: Any, warm_up: Any, limit: float) -> Measurement:
    """`warm_up` is a tiny subject that goes first, to load libraries and compile GPU kernels."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["bench.suites"])
    ours, theirs = context.Pipe()
    process = context.Process(target=_work, args=(theirs, contestant, subject, warm_up))
    process.start()
    theirs.close()
    try:
        started = ours.poll(START_UP_SECONDS) and ours.recv()
        if isinstance(started, Measurement):
            return started
        found: Measurement | None = ours.recv() if started and ours.poll(limit + 1) else None
        if found is None or found.seconds > limit:
            return Measurement(failure="time limit")
        return found
    except EOFError:
        return Measurement(failure="crash")
    finally:
        # The group takes a contestant's own workers with it.
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid or 0, signal.SIGKILL)
        process.kill()
        process.join()


def _work(pipe: Connection, contestant: Contestant, subject: Any, warm_up: Any) -> None:
    os.setpgid(0, 0)
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    try:
        contestant(warm_up, Stopwatch())
        pipe.send(True)
        with suppress(OSError):
            Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
        before, watches = _memory("VmRSS"), [Stopwatch()]
        output = contestant(subject, watches[0])
        megabytes = _memory("VmHWM") - before
        while len(watches) < REPEATS and sum(w.seconds for w in watches) < REPEAT_FOR_SECONDS:
            watches.append(Stopwatch())
            contestant(subject, watches[-1])
        pipe.send(Measurement(output, min(w.seconds for w in watches), megabytes))
    except Exception as error:
        pipe.send(Measurement(failure=f"{type(error).__name__}: {error}"))


def _memory(field: str) -> float:
    with suppress(OSError):
        for line in Path("/proc/self/status").read_text().splitlines():
            if line.startswith(field):
                return int(line.split()[1]) / 1024
    return float("nan")
