"""Refusing work that cannot fit in memory, before it starts."""

import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

from ..exceptions import InputError, TooLarge

_GIB = 2**30
#: The GiB that pdlce may take to be free, in place of what the system says. "inf" checks nothing.
OVERRIDE = "PDLCE_MEMORY_GIB"
_MEMBERSHIPS, _CGROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def _cgroups() -> Iterator[tuple[Path, str, str, str]]:
    """Folder, limit's file, and keys of private and shared use, of our cgroups and those above.

    A batch system limits the job's group, and the process sits in one below it.
    """
    try:
        lines = _MEMBERSHIPS.read_text().splitlines()
    except OSError:
        return
    for _, controllers, path in (line.split(":", 2) for line in lines if line.count(":") >= 2):
        own = PurePosixPath(path.lstrip("/"))
        for group in (own, *own.parents):
            if not controllers:
                yield _CGROUP_ROOT / group, "memory.max", "anon", "shmem"
            elif "memory" in controllers.split(","):
                folder = _CGROUP_ROOT / "memory" / group
                yield folder, "memory.limit_in_bytes", "total_rss", "total_shmem"


def _cgroup_rooms() -> Iterator[int]:
    for folder, limit_file, private, shared in _cgroups():
        try:
            limit = int((folder / limit_file).read_text())
        except (OSError, ValueError):
            continue  # Not visible from here, or no limit.
        try:
            stats = dict(line.split() for line in (folder / "memory.stat").read_text().splitlines())
            # Shared memory is counted with the file cache, but cannot be reclaimed like the rest.
            yield limit - int(stats[private]) - int(stats.get(shared, 0))
        except (OSError, ValueError, KeyError):
            yield limit - psutil.Process().memory_info().rss


def _given_bytes() -> float | None:
    if not (text := os.environ.get(OVERRIDE, "").strip()):
        return None
    try:
        if float(text) > 0:
            return float(text) * _GIB
    except ValueError:
        pass
    raise InputError(f"{OVERRIDE} must be a positive number of GiB, or inf; got {text!r}.")


def available_bytes() -> float:
    """The least of free memory, the cgroups' allowances and the process's own limits."""
    if (given := _given_bytes()) is not None:
        return given
    room = [psutil.virtual_memory().available, *_cgroup_rooms()]
    process = psutil.Process()
    if hasattr(psutil, "RLIMIT_AS"):
        used = process.memory_info()
        for limit, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            cap = process.rlimit(limit)[0]
            if cap != psutil.RLIM_INFINITY:
                room.append(cap - taken)
    return max(0, min(room))


def require_memory(n_bytes: float, work: str, advice: str) -> None:
    if n_bytes < _GIB / 16:
        return  # Asking the system would cost more than the work.
    room = available_bytes()
    if n_bytes > room:
        raise TooLarge(
            f"{work} needs about {n_bytes / _GIB:.2f} GiB of memory, and {room / _GIB:.2f} GiB "
            f"is available. {advice} The environment variable {OVERRIDE} overrides what is "
            f"taken to be available."
        )


def require_matrices(count: float, d: int, work: str, advice: str) -> None:
    """Require room for ``count`` float64 matrices of size d×d."""
    require_memory(8.0 * count * d * d, work, advice)
