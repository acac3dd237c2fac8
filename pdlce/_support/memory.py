"""Refusing work that cannot fit in memory, before it starts."""

from pathlib import Path

import psutil

_GIB = 2**30
_CGROUPS = [
    ("memory.max", "memory.stat", "anon"),
    ("memory/memory.limit_in_bytes", "memory/memory.stat", "total_rss"),
]


class TooLarge(MemoryError):
    """Raised in place of an allocation that would fail."""


def available_bytes() -> int:
    """The least of free memory, the container's allowance and the process's own limits."""
    room = [psutil.virtual_memory().available]
    process = psutil.Process()
    if hasattr(psutil, "RLIMIT_AS"):
        used = process.memory_info()
        for limit, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            cap = process.rlimit(limit)[0]
            if cap != psutil.RLIM_INFINITY:
                room.append(cap - taken)
    root = Path("/sys/fs/cgroup")
    for limit_file, stat_file, key in _CGROUPS:
        try:
            stats = dict(line.split() for line in (root / stat_file).read_text().splitlines())
            room.append(int((root / limit_file).read_text()) - int(stats[key]))
        except (OSError, ValueError, KeyError):
            continue  # No such controller, or no limit.
    return max(0, min(room))


def require(n_bytes: float, work: str, advice: str) -> None:
    if n_bytes < _GIB / 16:
        return  # Asking the system would cost more than the work.
    room = available_bytes()
    if n_bytes > room:
        raise TooLarge(
            f"{work} needs about {n_bytes / _GIB:.2f} GiB of memory, and {room / _GIB:.2f} GiB "
            f"is available. {advice}"
        )


def require_matrices(count: float, d: int, work: str, advice: str) -> None:
    """Require room for ``count`` float64 matrices of size d×d."""
    require(8.0 * count * d * d, work, advice)
