"""``read_table`` on compressed, binary and annotated files."""

import bz2
import gzip
import io
import lzma
import pickle
import sys
import tarfile
import zipfile

import anndata
import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from pdlce import SparseCovariance, read_table
from pdlce._cli.main import main
from pdlce._io import arrays
from tests.helpers import run_python

FRAME = pd.DataFrame(np.random.default_rng(0).normal(8, 2, (12, 4)).round(3), columns=list("abcd"))
CSV = FRAME.to_csv(index=False)
DATED = FRAME.set_index(pd.date_range("2020", periods=12, name="Date"))
GENES = [[name, *map(str, column)] for name, column in FRAME.items()]
SAMPLES = [f"GSM{i}" for i in range(12)]


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        (tmp_path / "input").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(tmp_path / "input", **options)

    return run


def written(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def zipped(**members):
    def write(buffer):
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return written(write)


def tabs(*rows):
    return "".join((row if isinstance(row, str) else "\t".join(row)) + "\n" for row in rows)


def assert_is_frame(table, names=FRAME.columns):
    assert list(table.columns) == list(names) and np.array_equal(table, FRAME)


PLAIN = {
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(CSV.encode("utf-16")),
    "xz": lzma.compress(CSV.encode()),
    "zip from a Mac": zipped(**{"x.csv": CSV, "__MACOSX/._x.csv": "junk"}),
    "a workbook in gzip": gzip.compress(written(lambda file: FRAME.to_excel(file))),
    "Parquet": DATED.to_parquet(),
    "Parquet with an id": FRAME.reset_index(names="id").to_parquet(),
    "Feather": written(DATED.reset_index().to_feather),
    **{
        f"NumPy's header, {mark!r}": written(
            lambda f, m=mark: np.savetxt(f, FRAME, delimiter=m, header="by me\n" + m.join("abcd"))
        )
        for mark in " ,\t"
    },
    "a comment as wide as the table": "# one two three\n" + CSV.replace(",", " "),
}


@pytest.mark.parametrize("case", PLAIN)
@pytest.mark.filterwarnings("error")
def test_plain_files(read, case):
    assert_is_frame(read(PLAIN[case]))


def with_row(text, place, row):
    lines = text.splitlines()
    return "\n".join([*lines[:place], row, *lines[place:]])


SURPRISING = {
    "codes among dates": (with_row(DATED.to_csv(), 1, "Transform:,5,2,1,1"), "'Transform:'"),
    "an average among dates": (with_row(DATED.to_csv(), 7, "Q avg,5,2,1,1"), "line 8"),
    "units": (with_row(CSV, 1, "kg,m,s,K"), "Lines 1 to 2"),
    "dashes for units": (with_row(CSV, 1, "-,-,-,-"), "Lines 1 to 2"),
    "a survey": (with_row(CSV, 1, 'Why?,How?,Who?,When?\n"{""Id"":1}",{x},{y},{z}'), "1 to 3"),
    "a second table": (
        CSV + "\n Yearly\nx,y\n" + "1.5,2.5\n" * 30,
        "second table starts at line 15",
    ),
    "the same again": (CSV + "\n" + CSV, "skip_rows=14"),
    "text behind": (FRAME.assign(tissue=list("xyz") * 4).to_csv(index=False), "'tissue'"),
    "text in Parquet": (FRAME.assign(tissue=list("xyz") * 4).to_parquet(), "'tissue'"),
}


@pytest.mark.parametrize("case", SURPRISING)
def test_what_is_not_data_is_set_aside_with_a_warning(read, case):
    with pytest.warns(UserWarning, match=SURPRISING[case][1]):
        assert_is_frame(read(SURPRISING[case][0]))


def test_the_advice_on_a_second_table_reads_it(read):
    assert_is_frame(read("x,y\n1.5,2\n2.5,1\n0.5,3\n\n" + CSV, skip_rows=5))


@pytest.mark.parametrize("kind", ["to_csv", "to_excel"])
@pytest.mark.parametrize("lower", [["A", "B"], [7203, 6758]])
def test_multi_level_headers(read, kind, lower):
    columns = pd.MultiIndex.from_product([["Close", "Open"], lower], names=["Price", "Ticker"])
    with pytest.warns(UserWarning, match="header"):
        table = read(written(getattr(DATED.set_axis(columns, axis=1), kind)))
    assert_is_frame(table, [f"{a} {b}" for a, b in columns])


def test_a_first_row_of_missing_values_is_data(read):
    returns = DATED.diff()
    assert np.allclose(read(returns.to_csv()), returns, equal_nan=True)


EXPRESSION = {
    "featureCounts": tabs(
        "# Program:featureCounts v2.0",
        ["Geneid", "Chr", "Start", "End", "Strand", "Length", *SAMPLES],
        *(
            [g[0], "1", str(900 - k * k), str(1000 + k), "+", "317", *g[1:]]
            for k, g in enumerate(GENES)
        ),
    ),
    "HTSeq": tabs(["gene", *SAMPLES], *GENES, ["__no_feature", *["99"] * 12]),
    "series": tabs(
        '!Series_title\t"A 5"" plate"',
        ["!Sample_title", *SAMPLES],
        "!series_matrix_table_begin",
        ['"ID_REF"', *SAMPLES],
        *GENES,
        "!series_matrix_table_end",
    ),
    "data set": tabs(
        "^DATABASE = Geo",
        "#GSM0 = Value for GSM0",
        "!dataset_table_begin",
        ["ID_REF", "IDENTIFIER", *SAMPLES, "Gene title", "Gene ID"],
        *([g[0], "x", *g[1:], '"5 prime', "780"] for g in GENES),
        "!dataset_table_end",
    ),
    "family": tabs(
        "^DATABASE = Geo", "!platform_table_begin", "ID\tGI", "a\t1", "!platform_table_end"
    )
    + "".join(
        tabs(f"^SAMPLE = {name}", "!sample_table_begin", "ID_REF\tP\tVALUE")
        + tabs(*([g[0], "0.5", g[k + 1]] for g in GENES), "!sample_table_end")
        for k, name in enumerate(SAMPLES)
    ),
    "GCT 1.2": tabs(
        "#1.2", "4\t12", ["Name", "Description", *SAMPLES], *([g[0], "na", *g[1:]] for g in GENES)
    ),
    "GCT 1.3": tabs(
        "#1.3",
        "4\t12\t1\t2",
        ["id", "size", *SAMPLES],
        ["cell", "na", *["lung"] * 12],
        ["dose", "na", *["10"] * 12],
        *([g[0], "1.5", *g[1:]] for g in GENES),
    ),
}


@pytest.mark.parametrize("case", EXPRESSION)
@pytest.mark.filterwarnings("ignore:Se|Sk")
def test_expression_files(read, case):
    table = read(gzip.compress(EXPRESSION[case].encode()), variables="rows")
    assert_is_frame(table)
    assert list(table.index) == SAMPLES


def test_a_variable_may_be_called_length(read):
    assert_is_frame(read(CSV.replace("b", "Length", 1)), ["a", "Length", "c", "d"])


@pytest.mark.parametrize("most_dense", [0, 1000])
def test_sparse_files(tmp_path, monkeypatch, most_dense):
    monkeypatch.setattr(arrays, "_MAX_DENSE_CELLS", most_dense)
    frame = FRAME.where(FRAME > 8, 0).rename(index=str)
    anndata.AnnData(scipy.sparse.csr_matrix(frame), var=frame.T[[]]).write_h5ad(tmp_path / "x.h5ad")
    scipy.io.mmwrite(tmp_path / "matrix.mtx", scipy.sparse.coo_array(frame.T))
    (tmp_path / "features.tsv").write_text(tabs(*([f"ENS{name}", name] for name in frame)))
    for path, variables in (("x.h5ad", "columns"), ("matrix.mtx", "rows")):
        table = read_table(tmp_path / path, variables=variables)
        assert list(table.columns) == list("abcd") and np.array_equal(table, frame)
        assert np.allclose(SparseCovariance(0).fit(table).correlation_, frame.corr())
        flags = ["--variables", variables, "--out", str(tmp_path / "out"), "--lam", "0"]
        assert main(["fit", str(tmp_path / path), *flags]) == 0


@pytest.mark.parametrize(
    "write", [lambda f: f.to_csv(index=False), lambda f: f.astype("f4").to_parquet()]
)
def test_codes_for_missing_cells(read, write):
    coded = FRAME.copy()
    coded.iloc[:3, 1] = -99.99
    with pytest.warns(UserWarning, match="-99.99 occurs 3 times.*'b'.*na_values"):
        read(write(coded))
    assert np.array_equal(read(write(coded), na_values=[-99.99, "ND"]).isna(), coded < 0)


def test_the_command_takes_codes_weights_and_constants(tmp_path):
    coded = FRAME.astype(object).assign(w=np.arange(12) % 3 + 1, flat=2)
    coded.iloc[0, 1], coded.iloc[1, 2] = -999, "ND"
    coded.to_csv(tmp_path / "x.csv", index=False)
    flags = "--na-values -999,ND --missing pairwise --sample-weight w --constant keep --lam 0.2"
    assert main(["fit", str(tmp_path / "x.csv"), "--out", str(tmp_path), *flags.split()]) == 0
    found = pd.read_csv(tmp_path / "covariance.csv", index_col=0)
    assert list(found) == [*"abcd", "flat"]
    assert found.loc["b", "b"] == pytest.approx(np.cov(FRAME.b[1:], fweights=coded.w[1:], ddof=0))


def hdf5(buffer):
    with h5py.File(buffer, "w") as file:
        file["X"] = FRAME


def tar(buffer):
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("x.csv"))


@pytest.mark.parametrize(
    "content, message",
    [
        (written(hdf5), "HDF5 but not h5ad"),
        (written(tar), "a tar archive"),
        (pickle.dumps(FRAME), "a Python pickle"),
        (written(FRAME.to_stata)[:-200], "Stata file is damaged"),
        (FRAME.to_json(), "JSON"),
        (gzip.compress(b"X\n\0\0\0\3\0\4"), "an RDS file"),
        (zipped(**{"content.xml": "", "mimetype": ""}), "OpenDocument"),
        (zipped(one=CSV, two=CSV), "sheet=.*'one', 'two'"),
        (gzip.compress(CSV.encode())[:-20], "cut short"),
        (DATED.to_parquet()[:-20], "Parquet file is damaged"),
        (EXPRESSION["series"].rpartition("!")[0], "cut short"),
        (EXPRESSION["GCT 1.2"].replace("4\t12", "5\t12"), "declares 5 rows"),
        (bytes(range(256)) * 4, "binary"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_what_is_not_read_is_named(read, content, message):
    with pytest.raises(ValueError, match=message) as refusal:
        read(content)
    assert "encoding" not in str(refusal.value) and "skip" not in str(refusal.value)


def test_a_missing_library_is_named_with_its_command(read, monkeypatch):
    content = FRAME.to_parquet()
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(ValueError, match=r"Parquet, which needs pyarrow.*-m pip install pyarrow"):
        read(content)


def scattered_workbook(buffer):
    book = openpyxl.Workbook()
    for row in range(1, 200):
        book.active.cell(row, 16000, 1)
    book.save(buffer)


ZEROS = pd.DataFrame(np.zeros((100_000, 3)), columns=list("abc"))


@pytest.mark.parametrize(
    "make",
    [
        *(lambda pack=m.compress: pack(b"0,0\n" * 10**6) for m in (gzip, bz2, lzma)),
        lambda: zipped(x=b"0,0\n" * 10**6),
        lambda: zipped(**{"xl/workbook.xml": b" " * 4 * 10**6}),
        lambda: written(scattered_workbook),
        ZEROS.to_parquet,
        lambda: written(ZEROS.to_feather),
        lambda: "%%MatrixMarket matrix coordinate real general\n9 9 99999999999\n",
    ],
)
def test_the_limit_on_unpacked_size(read, make):
    with pytest.raises(ValueError, match=r"limit of 0\.001 GiB.*max_unpacked"):
        read(make(), max_unpacked=0.001)


@pytest.mark.skipif(sys.platform != "linux", reason="needs an address-space limit")
@pytest.mark.slow
def test_a_decompression_bomb_is_refused_under_a_memory_cap(tmp_path):
    (tmp_path / "bomb").write_bytes(gzip.compress(b"0," * 2**23) * 200)
    result = run_python(
        "import resource, psutil\n"
        "from pdlce import read_table\n"
        "cap = psutil.Process().memory_info().vms + 2**28\n"
        "resource.setrlimit(resource.RLIMIT_AS, (cap, cap))\n"
        "read_table('bomb')",
        cwd=tmp_path,
    )
    assert "limit of 1 GiB" in result.stderr
