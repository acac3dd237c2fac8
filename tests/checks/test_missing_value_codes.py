"""The warning about a repeated number that seems to stand for missing values."""

import anndata
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

from pdlce import SparseCovariance, read_table
from tests.helpers import block_rows, named

FRAME = named(block_rows(40, 6, 3)).rename(index=str)


def test_a_repeated_code_for_missing_cells_is_named(recwarn):
    X = 5 * FRAME
    SparseCovariance().fit(X.assign(g0=np.r_[99, 99, np.arange(38) * 2.0]))
    assert not recwarn
    X.iloc[:3, 1] = -99.99
    with pytest.warns(UserWarning, match=r"-99\.99 occurs 3 times.*'g1'"):
        SparseCovariance().fit(X.astype(np.float32))


def test_codes_are_found_in_a_sparse_matrix_with_unsorted_indices(tmp_path):
    dense = np.arange(1, 37, dtype=np.float32).reshape(12, 3)
    dense[2, 0] = dense[5, 1] = -1
    matrix = scipy.sparse.csc_matrix(dense[::-1])[np.arange(12)[::-1]]
    anndata.AnnData(matrix).write_h5ad(path := tmp_path / "x.h5ad")
    assert_array_equal(read_table(path, na_values=-1).isna(), dense == -1)
