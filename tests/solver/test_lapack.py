"""The direct calls of LAPACK: their results, and sizes that would overflow its integers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from pdlce._solver.acceleration import lapack
from tests.helpers import (
    indefinite_matrix,
)

needs_32_bits = pytest.mark.skipif(not lapack._DIRECT, reason="needs LAPACK with 32-bit integers")


@needs_32_bits
def test_a_decomposition_whose_workspace_would_wrap_is_refused():
    with pytest.raises(MemoryError, match=r"46,339 variables.*32-bit"):
        lapack.eigenpairs_below(np.broadcast_to(np.float32(0), (46_339, 46_339)), 0.0)
    assert lapack._workspace_size(46_338) < 2**31 <= lapack._workspace_size(46_339)


@needs_32_bits
def test_no_size_wraps_on_its_way_to_lapack():
    matrix = np.eye(2)
    with pytest.raises(OverflowError, match="potrf"):
        lapack._call("potrf", matrix.dtype, b"L", 2**32 + 2, matrix, 2)


@pytest.mark.parametrize("direct", [True, False])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("bound", [-100, -6, 0.1, 100])
def test_eigenpairs_match_numpy(bound, dtype, direct, monkeypatch):
    monkeypatch.setattr(lapack, "_DIRECT", direct and lapack._DIRECT)
    # Repeated blocks give the tight clusters that trouble inverse iteration.
    matrix = block_diag(*[indefinite_matrix(60, 0)] * 2)
    values, vectors = np.linalg.eigh(matrix)
    found, rows = lapack.eigenpairs_below(matrix.astype(dtype), bound)
    expected = (vectors * np.where(values <= bound, values, 0)) @ vectors.T
    assert_allclose(rows.T * found @ rows, expected, atol=1000 * np.finfo(dtype).eps)
    assert lapack.smallest_eigenvalue(matrix) == pytest.approx(values[0])
    assert lapack.is_above_floor(matrix, bound) == (values[0] > bound)
