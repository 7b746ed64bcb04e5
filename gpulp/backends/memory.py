"""How much memory this process may still take, so that too large a job is refused, not killed."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from gpulp.errors import TooLargeError

ROOT = Path("/")
ALWAYS_FITS = 16 << 20
"""Asking the system would cost a small model more than its factorisation."""

# For each version of cgroups: its mount, its limit, its usage, and the prefix of its statistics.
_CGROUP_V2 = "sys/fs/cgroup", "memory.max", "memory.current", ""
_CGROUP_V1 = "sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"


def require_memory(needed: float, what: str, advice: str, reserved: float = 0) -> None:
    """Raise TooLargeError unless `needed` more bytes fit.

    `reserved` bytes will be mapped but hardly touched, which only resource limits mind.
    """
    if needed + reserved < ALWAYS_FITS:
        return
    limits = [(needed + reserved, min(_free_under_rlimits(), default=math.inf), "under ulimit")]
    if needed >= ALWAYS_FITS:
        limits += [
            (needed, _free_on_machine(), "on this machine"),
            (needed, min(_free_in_cgroups(), default=math.inf), "under this container's limit"),
        ]
    wanted, free, where = max(limits, key=lambda limit: limit[0] - limit[1])
    if wanted > free:
        raise TooLargeError(
            f"{what} needs {_size(wanted)} of memory, but {_size(max(free, 0))} is free {where}. "
            f"{advice}"
        )


def _size(count: float) -> str:
    return f"{count / 2**30:,.1f} GiB" if count >= 2**30 else f"{count / 2**20:.0f} MiB"


def _free_on_machine() -> float:
    """Swap does not count: every iteration sweeps the whole factor many times."""
    if sys.platform == "win32":
        import ctypes

        # MEMORYSTATUSEX: its own length in the first word, the free physical bytes in the third.
        status = (ctypes.c_uint64 * 8)(64)
        return status[2] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else math.inf
    available = _table(ROOT / "proc/meminfo").get("MemAvailable")
    if available is not None:
        return 1024 * available
    try:
        pages = os.sysconf("SC_PHYS_PAGES")
        return pages * os.sysconf("SC_PAGE_SIZE") if pages > 0 else math.inf
    except (ValueError, OSError):
        return math.inf


def _free_in_cgroups() -> Iterator[float]:
    """The room in our cgroup and in each above it. Cached files give way when it runs out."""
    for line in _text(ROOT / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, limit_file, usage_file, prefix = _CGROUP_V1 if controllers else _CGROUP_V2
        own = Path(path.lstrip("/"))
        for folder in (ROOT / mount / group for group in (own, *own.parents)):
            limit, usage = (_text(folder / name).strip() for name in (limit_file, usage_file))
            if limit.isdigit() and usage.isdigit():
                stat = _table(folder / "memory.stat")
                cached = sum(stat.get(f"{prefix}{age}_file", 0) for age in ("active", "inactive"))
                yield int(limit) - int(usage) + cached


def _free_under_rlimits() -> Iterator[float]:
    if sys.platform == "win32":
        return
    import resource

    for kind, field in ((resource.RLIMIT_AS, "VmSize"), (resource.RLIMIT_DATA, "VmData")):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield limit - 1024 * _table(ROOT / "proc/self/status").get(field, 0)


def _table(path: Path) -> dict[str, int]:
    """The lines of a file that start with a name and a number."""
    lines = (line.split() for line in _text(path).splitlines())
    return {
        words[0].rstrip(":"): int(words[1])
        for words in lines
        if len(words) > 1 and words[1].isdecimal()
    }


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
