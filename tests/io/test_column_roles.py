"""The reader tells variables from labels and metadata, and loses none in silence."""

import numpy as np
import pandas as pd
import pytest

from pdlce import read_table
from pdlce._io.api import read_file
from pdlce._io.options import Options
from tests.io.helpers import DAYS, KEYS, LONG, REST, before, read_text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
COUNTS = [41, 38, 45, 38, 29, 52, 41, 33, 47, 36, 40, 44]
SHUFFLED = [731, 209, 512, 104, 877, 320, 642, 455, 198, 963, 587, 266]
COUNTRIES = [f"Country {letter}" for letter in "ABCDEFGHIJKL"]


@pytest.mark.parametrize("name", ["cases", "patients", "NO"])
def test_counts_under_a_name_like_a_label_are_data(saved, name):
    assert read_table(saved(before(**{name: COUNTS})))[name].tolist() == COUNTS


@pytest.mark.parametrize(
    "name, cells",
    [
        ("height", range(58, 70)),
        ("index", COUNTS),
        ("time", np.cumsum(COUNTS) / 7),
        ("mass", [f"{k} g" for k in SHUFFLED]),
        ("smoker", ["yes", "no"] * 6),
    ],
)
def test_a_column_that_could_be_data_is_set_aside_with_a_warning(saved, name, cells):
    path = saved(before(**{name: cells}))
    with pytest.warns(UserWarning, match=f"Set aside '{name}'"):
        assert np.array_equal(read_table(path), REST)
    assert np.array_equal(read_table(path, exclude=name), REST)


@pytest.mark.parametrize(
    "columns", [{"id": SHUFFLED}, {"year": range(2000, 2012)}, {"country": COUNTRIES}]
)
def test_an_unambiguous_label_is_set_aside_quietly(saved, columns):
    assert np.array_equal(read_table(saved(before(**columns))), REST)


def test_the_space_before_a_unit_is_no_delimiter(file):
    frame = pd.DataFrame({"mass": [f"{k} g" for k in SHUFFLED], "kind": "x", "u": REST.u})
    with pytest.warns(UserWarning, match="Set aside 'mass'"):
        assert np.array_equal(read_table(file(frame.to_csv(index=False))), REST[["u"]])


def test_a_filtered_parquet_file_keeps_its_identifier_out(file):
    kept = REST.u > -0.7
    assert np.array_equal(read_table(file(before(id=SHUFFLED)[kept].to_parquet())), REST[kept])
    with pytest.warns(UserWarning, match="'person' was read as data"):
        read_table(file(before(person=range(100, 112))[kept].to_parquet()))


@pytest.mark.parametrize(
    "name, frame",
    [
        ("subject_id", REST.assign(subject_id=SHUFFLED)),
        ("userid", REST.assign(userid=SHUFFLED)),
        ("k", REST.assign(k=range(12))),
        ("samples", before(samples=SHUFFLED)),
        ("county", before(county=[f"{k:05}" for k in SHUFFLED])),
    ],
)
def test_a_variable_that_looks_like_a_label_is_named(file, name, frame):
    path = file(frame.to_csv(index=False))
    with pytest.warns(UserWarning, match=f"'{name}' was read as data.*exclude="):
        assert name in read_table(path)
    assert list(read_table(path, columns=["u", name])) == ["u", name]


@pytest.mark.parametrize("empty", [[0, 1], [6, 7], [10, 11], range(3, 12)])
@pytest.mark.parametrize("more", [{}, {"indicator": "Growth (annual %)"}])
def test_rows_with_no_values_stay(saved, empty, more):
    frame = before(country=COUNTRIES, **more)
    frame.loc[empty, list(REST)] = np.nan
    table = read_table(saved(frame))
    assert list(table.index) == COUNTRIES
    assert np.array_equal(table, frame[list(REST)], equal_nan=True)


def test_notes_and_second_tables_are_told_from_such_rows(file):
    text = before(country=COUNTRIES).to_csv(index=False) + "Country M,,,\n"
    assert len(read_table(file(text + "Source: a bank,,,\n"))) == 13
    for tail, message in [
        ("\nYearly,,,\n" + text, "second table starts at line 16"),
        ("Saint Vincent and the Grenadines,,,\n", "line 15.*row with no values"),
    ]:
        with pytest.warns(UserWarning, match=message):
            assert len(read_table(file(text + tail))) == 13
    with pytest.warns(UserWarning, match=r"line\(s\) 3, with only empty cells"):
        read_table(file("a,b\n1.5,2\n,\n0.5,1\n2.5,0\n"))


THOUSANDS = "gene\ta\tb\ng1\t2.581\t1.200\ng2\t955\t3.004\ng3\t12.040\t1.999\n"


def test_points_that_may_separate_thousands_are_asked_about(file):
    with pytest.raises(ValueError, match=r"'a' mixes 955 with 2\.581.*decimal="):
        read_table(file(THOUSANDS))
    assert read_table(file(THOUSANDS), decimal=",").a.tolist() == [2581, 955, 12040]
    assert read_table(file(THOUSANDS), decimal=".").a.tolist() == [2.581, 955, 12.04]
    with pytest.warns(UserWarning, match="mixes 955"):
        read_table(file(THOUSANDS.replace("1.200", "0.2")))


@pytest.mark.parametrize("cell", ["0", "0.955", "9.55", "9.550", "NA", "-999"])
def test_ordinary_decimals_stay_quiet(file, cell):
    assert read_table(file(THOUSANDS.replace("955", cell)), na_values=-999).a.iloc[0] == 2.581


@pytest.mark.parametrize(
    "options, message",
    [
        ({"long": ("date", "symbol")}, "three different columns"),
        ({"long": ("day", "symbol", "price")}, "'day', but the file's columns are 'date'"),
        ({"long": ("date", "price", "symbol")}, "Line 2, column 2 .*not a number"),
        ({"long": KEYS, "variables": "rows"}, "gives the layout"),
        ({"columns": "LFQ *"}, r"'LFQ \*', which matches none of 'date'"),
        ({"columns": []}, "names no column"),
    ],
)
def test_names_that_do_not_fit_the_file(file, options, message):
    with pytest.raises(ValueError, match=message):
        read_table(file(LONG.to_csv(index=False)), **options)


def test_columns_by_name_and_pattern(saved):
    proteins = [f"P{k}" for k in SHUFFLED]
    frame = before(protein=proteins, peptides=range(12)).assign(flag=["+", None] * 6)
    path = saved(frame.rename(columns=lambda name: f"LFQ [a.u.] {name}" if name in REST else name))
    table = read_table(path, variables="rows", columns="LFQ [a.u.] *")
    assert list(table) == proteins and np.array_equal(table, REST.T)
    table = read_table(path, columns=["* w", "peptides"])
    assert list(table.index) == proteins and np.array_equal(table, frame[["w", "peptides"]])


def test_a_lone_quote_is_text(file):
    notes = ['"3 end', "kinase", '"5 end', *"abcdefghi"]
    text = before(gene=COUNTRIES, note=notes).to_csv(sep="\t", index=False, quotechar="'")
    assert np.array_equal(read_table(file(text)), REST)


def test_a_skewed_count_may_reach_ninety_nine(file, tmp_path):
    counts = np.exp(np.random.default_rng(0).normal(0.5, 1.5, (40, 5000))).round()
    assert (counts.max(axis=0) == 99).sum() > 2
    np.save(path := tmp_path / "counts.npy", counts)
    assert np.array_equal(read_table(path), counts)
    counts[:, 6] = [99] * 3 + [1, 2] * 18 + [3]
    np.save(path, counts)
    with pytest.warns(UserWarning, match="99 occurs.*'V7'"):
        read_table(path)
    answers = pd.DataFrame({"a": [99, *[1, 2, 5] * 4], "b": [*[4, 2, 3] * 4, 99]})
    with pytest.warns(UserWarning, match="99 occurs 2 times"):
        read_table(file(answers.to_csv()))


METADATA = pd.DataFrame(
    {"site": ["none", "b", np.nan] * 4, "k": np.arange(12.0), "age": [np.nan, 30.5, 41] * 4}
)


def assert_metadata(path, **options):
    names = ["site", "absent", "k", "age"]
    reading = read_file(path, Options(metadata_columns=names, refuses_missing=True, **options))
    pd.testing.assert_frame_equal(reading.row_metadata, METADATA, check_dtype=False)
    assert reading.row_metadata.age.dtype == float and not reading.notes.warnings
    assert list(reading.table) == list(REST) and np.array_equal(reading.table, REST)


def test_metadata_columns_are_no_variables(saved):
    assert_metadata(saved(pd.concat([METADATA, REST], axis=1)))
    assert_metadata(saved(pd.concat([REST, METADATA], axis=1)), columns=list(REST))
    frame = pd.concat([before(date=DAYS), METADATA], axis=1).melt(["date", "site", "k"])
    assert_metadata(saved(frame), long=("date", "variable", "value"), columns=list(REST))


def test_metadata_columns_in_rows_and_in_an_index(file):
    frame = pd.concat([METADATA, REST], axis=1)
    assert_metadata(file(frame.set_axis(COUNTRIES).T.to_csv()), variables="rows")
    assert_metadata(file(frame.set_index(["site", "k"]).to_parquet()))


def test_a_metadata_column_must_not_vary_within_a_long_files_row(file):
    path = file(LONG.assign(site=range(36)).to_csv())
    with pytest.raises(ValueError, match=r"'site' must have one value.*'2024-01-01'"):
        read_file(path, Options(long=KEYS, metadata_columns=["site"]))


GENE_LINES = "394,12,77\n", "648,30,2\n", "252,9,130\n", "17,88,61\n"


@pytest.mark.parametrize("corner", ["gene", "Geneid", "Gene Symbol", "OTU"])
@pytest.mark.parametrize("samples", ["1001,1005,1002", "s1,s2,s3"])
@pytest.mark.parametrize("genes", ["TP53 MYC EGFR KRAS", "7157 4609 1956 3845"])
def test_genes_and_samples_may_be_numbered(tmp_path, corner, samples, genes):
    lines = [f"{gene},{counts}" for gene, counts in zip(genes.split(), GENE_LINES, strict=True)]
    table = read_text(tmp_path, "".join([f"{corner},{samples}\n", *lines]), variables="rows")
    assert (list(table), list(table.index)) == (genes.split(), samples.split(","))


@pytest.mark.parametrize("name", ["EntrezGene", "row m/z", "baseMean", "log2FoldChange", "padj"])
def test_statistics_of_a_gene_are_no_sample(tmp_path, name):
    lines = [f"g{k},{k * 37 % 11}.5,{counts}" for k, counts in enumerate(GENE_LINES)]
    with pytest.warns(UserWarning, match="annotation"):
        table = read_text(tmp_path, "".join([f"gene,{name},a,b,c\n", *lines]), variables="rows")
    assert list(table.index) == ["a", "b", "c"]


@pytest.mark.parametrize(
    "name, cell",
    [("egfr", "{} mL/min/1.73m2"), ("x", '="{}"'), ("x", "'{}.345"), ("", "{}"), ("no", "73{}121")],
)
def test_an_ambiguous_column_after_the_label_is_never_passed_in_silence(tmp_path, name, cell):
    lines = [f"S{k},{cell.format(10 + k * 37 % 89)},{k % 3}.5,{k % 4}.25\n" for k in range(12)]
    with pytest.warns(UserWarning, match=f"'{name or 'column 2'}'"):
        read_text(tmp_path, "".join([f"id,{name},a,b\n", *lines]))


def test_serial_numbers_are_flagged_under_any_name(tmp_path):
    lines = [f"73{10 + k * 37 % 89}121,{k % 3}.5,{k % 4}.25\n" for k in range(12)]
    with pytest.warns(UserWarning, match="'PATNO' was read as data"):
        read_text(tmp_path, "".join(["PATNO,a,b\n", *lines]))
