"""How the memory limit is found, and what is refused for exceeding it."""

import sys

import pytest

from pdlce import SparseCovariance
from pdlce._utils import memory
from tests.helpers import run_python, shuffled_rows


@pytest.mark.skipif(sys.platform != "linux", reason="needs an address-space limit")
@pytest.mark.parametrize(
    "estimator, advice",
    [
        ("SparseCovariance(0.3)", "sparse_output=True"),
        ("SparseCovarianceCV()", "sparse_output=True"),
        ("SparseCovariance(0.01, sparse_output=True)", "larger lam"),
        ("SparseCovariance(0.62, 'hard', sparse_output=True)", "connected group"),
    ],
)
@pytest.mark.slow
def test_work_beyond_a_memory_cap_is_refused(estimator, advice):
    result = run_python(
        "import resource, psutil, numpy as np, pdlce\n"
        "X = np.random.default_rng(0).standard_normal((25, 8000))\n"
        "cap = psutil.Process().memory_info().vms + 2**30\n"
        "resource.setrlimit(resource.RLIMIT_AS, (cap, cap))\n"
        f"pdlce.{estimator}.fit(X)"
    )
    refusal = result.stderr.splitlines()[-1]
    assert "needs about" in refusal and "GiB" in refusal and advice in refusal


@pytest.mark.parametrize(
    "membership, folder, files",
    [
        ("0::/slurm/job_7/step_0", "slurm/job_7", ("memory.max", "anon")),
        (
            "5:cpu:/\n4:memory,hugetlb:/slurm/job_7/step_0",
            "memory/slurm/job_7",
            ("memory.limit_in_bytes", "total_rss"),
        ),
        ("0::/host/only", ".", ("memory.max", "anon")),
    ],
)
def test_the_limit_of_a_batch_job_is_found(membership, folder, files, tmp_path, monkeypatch):
    (tmp_path / folder / "step_0").mkdir(parents=True)
    (tmp_path / folder / "step_0" / files[0]).write_text("max\n")
    (tmp_path / folder / files[0]).write_text("3000000\n")
    (tmp_path / folder / "memory.stat").write_text(f"file 5\n{files[1]} 1000000\n")
    (tmp_path / "membership").write_text(membership)
    monkeypatch.setattr(memory, "_MEMBERSHIPS", tmp_path / "membership")
    monkeypatch.setattr(memory, "_CGROUP_ROOT", tmp_path)
    assert memory.available_bytes() == 2000000


def test_the_user_can_say_how_much_memory_there_is(monkeypatch):
    monkeypatch.setenv("PDLCE_MEMORY_GIB", "0.1")
    with pytest.raises(MemoryError, match=r"0\.10 GiB is available.*PDLCE_MEMORY_GIB"):
        SparseCovariance().fit(shuffled_rows(10, 3000))
    monkeypatch.setenv("PDLCE_MEMORY_GIB", "inf")
    memory.require_memory(1e18, "Anything", "")
    monkeypatch.setenv("PDLCE_MEMORY_GIB", "plenty")
    with pytest.raises(ValueError, match="PDLCE_MEMORY_GIB"):
        memory.available_bytes()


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
