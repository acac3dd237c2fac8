"""What is refused before it could overflow LAPACK's integers or a cgroup's memory."""

import numpy as np
import pytest

from pdlce._solver.acceleration import lapack
from pdlce._utils import memory

needs_32_bits = pytest.mark.skipif(not lapack._DIRECT, reason="needs LAPACK with 32-bit integers")


@needs_32_bits
def test_a_decomposition_whose_workspace_would_wrap_is_refused():
    with pytest.raises(MemoryError, match=r"46,339 variables.*32-bit"):
        lapack.eigenpairs_below(np.broadcast_to(np.float32(0), (46_339, 46_339)), 0.0)
    assert lapack._workspace(46_338) < 2**31 <= lapack._workspace(46_339)


@needs_32_bits
def test_no_size_wraps_on_its_way_to_lapack():
    matrix = np.eye(2)
    with pytest.raises(OverflowError, match="potrf"):
        lapack._call("potrf", matrix.dtype, b"L", 2**32 + 2, matrix, 2)


@pytest.mark.parametrize(
    "membership, folder, limit, stats",
    [
        ("0::/job", "job", "memory.max", "anon 1000\nfile 900\nshmem 500"),
        (
            "4:memory:/job",
            "memory/job",
            "memory.limit_in_bytes",
            "shmem 7\ntotal_rss 1000\ntotal_cache 900\ntotal_shmem 500",
        ),
    ],
)
def test_shared_memory_counts_against_a_cgroup(
    membership, folder, limit, stats, tmp_path, monkeypatch
):
    (tmp_path / folder).mkdir(parents=True)
    (tmp_path / folder / limit).write_text("3000\n")
    (tmp_path / folder / "memory.stat").write_text(stats)
    (tmp_path / "membership").write_text(membership)
    monkeypatch.setattr(memory, "_MEMBERSHIPS", tmp_path / "membership")
    monkeypatch.setattr(memory, "_CGROUP_ROOT", tmp_path)
    assert memory.available_bytes() == 1500
