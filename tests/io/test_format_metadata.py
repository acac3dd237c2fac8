"""The reader honours the metadata of a file, and refuses what is ambiguous."""

import h5py
import numpy as np
import pandas as pd
import pyreadstat
import pytest
import scipy.io
import scipy.sparse
import xarray
from numpy.testing import assert_array_equal

from pdlce import SparseCovariance, read_table
from pdlce._io.api import read_file
from pdlce._io.options import Options

X = np.random.default_rng(0).normal(size=(80, 3))


def test_coordinates_are_no_variables():
    columns = {name: ("time", x) for name, x in zip("abc", X.T, strict=True)}
    data = xarray.Dataset(columns, {"time": range(80), "run": ("time", np.arange(80) % 4)})
    assert list(SparseCovariance(0).fit(data).feature_names_in_) == list("abc")


def test_fixed_width_is_refused_by_name(tmp_path):
    (path := tmp_path / "x.txt").write_text("  A     B     C\n" + " 0.25  1.50-99.90\n" * 5)
    with pytest.raises(ValueError, match="fixed width"):
        read_table(path)


def test_gcts_null_value(tmp_path):
    lines = ["#1.3", "2\t3\t0\t1", "id\tu\tv\tw", "dose\t-666\t0.1\t3", "a\t1\t2\t4", "b\t3\t1\t2"]
    (path := tmp_path / "x.gct").write_text("\n".join(lines))
    metadata = read_file(path, Options(variables="rows", metadata_columns=["dose"])).row_metadata
    assert_array_equal(metadata["dose"], [np.nan, 0.1, 3])


@pytest.mark.parametrize(
    "times",
    [
        [f"2024-01-{day:02} {hour}:00" for day in (1, 2) for hour in range(24)],
        pd.date_range("2024-10-26 23:00", periods=48, freq="15min", tz="UTC").tz_convert("CET"),
    ],
    ids=["short hours", "the end of summer time"],
)
def test_times_are_sorted_as_times(tmp_path, times):
    long = {"time": pd.Index(times).repeat(2), "name": ["a", "b"] * 48, "value": np.arange(96) // 2}
    pd.DataFrame(long)[::-1].to_parquet(tmp_path / "x", index=False)
    assert_array_equal(read_table(tmp_path / "x", long=list(long))["a"], range(48))


def test_rows_that_stand_apart_are_named(tmp_path):
    table = pd.DataFrame(X, [*(f"S{i}" for i in range(77)), "", "LOD", "Missing"], [*"abc"])
    table.iloc[77] = np.nan
    table.to_excel(path := tmp_path / "x.xlsx")
    with pytest.warns(UserWarning, match="skip_footer=2"):
        read_table(path)
    assert len(read_table(path, skip_footer=2)) == 77


@pytest.mark.parametrize(
    "kind, form",
    [
        *(("dta", form) for form in ("%td", "%tdDD/NN/CCYY", "%tm", "%tq", "%tw", "%tcHH:MM")),
        *(("sav", form) for form in ("DATE11", "MOYR8", "QYR8", "WKYR10")),
        *(("xport", form) for form in ("DATE9.", "MONYY7.", "YYQ6.", "WORDDATE18.")),
    ],
)
def test_no_date_is_a_variable(tmp_path, kind, form):
    frame = pd.DataFrame({"a": X[:, 0], "visit": 600.0 + np.arange(80) * 7 % 31})
    getattr(pyreadstat, f"write_{kind}")(
        frame, str(tmp_path / "x"), variable_format={"visit": form}
    )
    with pytest.warns(UserWarning, match="Set aside 'visit'"):
        assert list(read_table(tmp_path / "x")) == ["a"]


def test_a_transport_file_of_two_tables_is_refused(tmp_path):
    pyreadstat.write_xport(pd.DataFrame(X, columns=[*"abc"]), str(path := tmp_path / "x"))
    path.write_bytes(path.read_bytes() + path.read_bytes()[240:])
    with pytest.raises(ValueError, match="several tables"):
        read_table(path)


def test_tenx_names(tmp_path):
    scipy.io.mmwrite(tmp_path / "matrix.mtx", scipy.sparse.coo_array(np.arange(24).reshape(4, 6)))
    kinds = "Gene Expression", "Antibody Capture"
    features = (f"id\t{name}\t{kind}\n" for kind in kinds for name in ("CD4", "CD14"))
    (tmp_path / "features.tsv").write_text("".join(features))
    (tmp_path / "barcodes.tsv").write_text("".join(f"AAC{i}-1\tT\n" for i in range(6)))
    table = read_table(tmp_path, variables="rows", sheet=kinds[1], exclude="CD4")
    assert (
        table["CD14"].to_dict() == {f"AAC{i}-1": 18 + i for i in range(6)} and table.shape[1] == 1
    )


def test_cell_rangers_older_files(tmp_path):
    matrix = scipy.sparse.csc_matrix(np.arange(24).reshape(4, 6))
    with h5py.File(path := tmp_path / "x.h5", "w") as file:
        for name in ("data", "indices", "indptr", "shape"):
            file[f"GRCh38/{name}"] = getattr(matrix, name)
        for name, count in (("genes", 4), ("gene_names", 4), ("barcodes", 6)):
            file[f"GRCh38/{name}"] = np.array([f"{name}{k}" for k in range(count)], "S")
    assert_array_equal(read_table(path, variables="rows"), matrix.toarray().T)
