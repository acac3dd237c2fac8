"""Refusing work that cannot fit in memory, before it starts."""

import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

from ..exceptions import InputError, TooLarge

#: The environment variable that says how many GiB are free, in place of what the system reports.
#: The value "inf" switches the checks off.
MEMORY_ENV_VAR = "PDLCE_MEMORY_GIB"

_GIB = 2**30
# Smaller requests are not checked, since asking the system would cost more than the work.
_MIN_CHECKED_BYTES = _GIB / 16
# The file in which Linux lists the control groups (cgroups) that this process belongs to.
_MEMBERSHIPS = Path("/proc/self/cgroup")
# The folder under which each cgroup publishes its limits and its use.
_CGROUP_ROOT = Path("/sys/fs/cgroup")


class _Cgroup(NamedTuple):
    """Where a cgroup reports on its memory. The names differ between cgroup versions 1 and 2."""

    folder: Path
    limit_file: str
    #: The key in ``memory.stat`` for the private memory in use.
    private_key: str
    #: The key in ``memory.stat`` for the shared memory in use.
    shared_key: str


def _find_cgroups() -> Iterator[_Cgroup]:
    """Yield the cgroups of this process, and all their ancestors.

    The ancestors matter because a batch system limits the job's group, and the process sits in
    one below it.
    """
    try:
        lines = _MEMBERSHIPS.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        if line.count(":") < 2:
            continue
        _, controllers, path = line.split(":", 2)
        innermost = PurePosixPath(path.lstrip("/"))
        for group in (innermost, *innermost.parents):
            if not controllers:  # Version 2 lists no controllers.
                yield _Cgroup(_CGROUP_ROOT / group, "memory.max", "anon", "shmem")
            elif "memory" in controllers.split(","):
                folder = _CGROUP_ROOT / "memory" / group
                yield _Cgroup(folder, "memory.limit_in_bytes", "total_rss", "total_shmem")


def _free_bytes_in_cgroups() -> Iterator[int]:
    """Yield how many more bytes each cgroup with a memory limit allows."""
    for cgroup in _find_cgroups():
        try:
            limit = int((cgroup.folder / cgroup.limit_file).read_text())
        except (OSError, ValueError):
            continue  # The group is not visible from here, or it has no limit.
        try:
            lines = (cgroup.folder / "memory.stat").read_text().splitlines()
            usage = dict(line.split() for line in lines)
            # Shared memory is counted with the file cache, but cannot be reclaimed like the rest.
            yield limit - int(usage[cgroup.private_key]) - int(usage.get(cgroup.shared_key, 0))
        except (OSError, ValueError, KeyError):
            yield limit - psutil.Process().memory_info().rss


def _bytes_from_environment() -> float | None:
    """Return the free memory that the environment variable declares, or None if it is unset."""
    text = os.environ.get(MEMORY_ENV_VAR, "").strip()
    if not text:
        return None
    try:
        if float(text) > 0:
            return float(text) * _GIB
    except ValueError:
        pass
    raise InputError(f"{MEMORY_ENV_VAR} must be a positive number of GiB, or inf; got {text!r}.")


def available_bytes() -> float:
    """Return how much more memory this process may use.

    That is the minimum of the system's free memory, and of what the cgroups and the process's
    resource limits still allow.
    """
    declared = _bytes_from_environment()
    if declared is not None:
        return declared

    allowances = [psutil.virtual_memory().available, *_free_bytes_in_cgroups()]
    process = psutil.Process()
    if hasattr(psutil, "RLIMIT_AS"):
        usage = process.memory_info()
        for resource, used in ((psutil.RLIMIT_AS, usage.vms), (psutil.RLIMIT_DATA, usage.data)):
            soft_limit, _ = process.rlimit(resource)
            if soft_limit != psutil.RLIM_INFINITY:
                allowances.append(soft_limit - used)
    return max(0, min(allowances))


def require_memory(n_bytes: float, work: str, advice: str) -> None:
    """Raise ``TooLarge`` unless ``n_bytes`` are available.

    In the message, ``work`` names what needs the memory, and ``advice`` says how to need less.
    """
    if n_bytes < _MIN_CHECKED_BYTES:
        return
    available = available_bytes()
    if n_bytes > available:
        raise TooLarge(
            f"{work} needs about {n_bytes / _GIB:.2f} GiB of memory, and {available / _GIB:.2f} "
            f"GiB is available. {advice} The environment variable {MEMORY_ENV_VAR} overrides what "
            "is "
            f"taken to be available."
        )


def require_matrices(count: float, d: int, work: str, advice: str) -> None:
    """Raise ``TooLarge`` unless there is memory for ``count`` float64 matrices of size d×d."""
    require_memory(8.0 * count * d * d, work, advice)
