"""Files in long format, with one line for each observation and variable."""

import numpy as np
import pandas as pd
import pytest

from pdlce import read_table
from pdlce._cli.main import main
from tests.io.helpers import DAYS, KEYS, LONG, REST, before, read_text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_long_format(saved):
    table = read_table(saved(LONG.iloc[1:][["price", "symbol", "date"]]), long=KEYS)
    assert list(table.index) == DAYS and list(table) == list(REST)
    assert np.array_equal(table, REST.assign(u=[np.nan, *REST.u[1:]]), equal_nan=True)
    with pytest.warns(
        UserWarning, match=r"12 observations of 3 .*long=\('date', 'symbol', 'price'\)"
    ):
        read_table(saved(LONG))
    with pytest.raises(ValueError, match="'2024-01-03' has more than one value for symbol 'u'"):
        read_table(saved(pd.concat([LONG, LONG.iloc[[2]]])), long=KEYS)


def test_long_format_with_two_columns_for_a_row(file):
    frame = before(subject=np.arange(12) // 2, visit=[1, 2] * 6).melt(["subject", "visit"])
    table = read_table(file(frame.to_csv()), long=("subject,visit", "variable", "value"))
    assert np.array_equal(table, REST) and table.index[3] == "1 2"


def test_the_command_takes_long_format_and_columns(file, tmp_path, capsys):
    command = ["fit", str(file(LONG[:-1].to_csv())), "--out", str(tmp_path), "--lam", "0"]
    assert main([*command, "--long", *KEYS]) == 1
    assert "'2024-01-12' has no value for symbol 'w'" in capsys.readouterr().err
    assert main([*command, "--long", *KEYS, "--columns", "v", "u"]) == 0
    found = pd.read_csv(tmp_path / "correlation.csv", index_col=0)
    assert list(found) == ["v", "u"] and found.u.v == pytest.approx(REST.u.corr(REST.v))


@pytest.mark.parametrize("time", ["{}", "{}.5", "{:02d}/02/2020"])
def test_long_format_keeps_the_order_of_time_where_the_first_variable_has_gaps(tmp_path, time):
    rows = [(subject, time.format(day)) for subject in "BA" for day in range(1, 13)]
    lines = [
        f"{subject},{day},{variable},{k}\n"
        for variable in "xy"
        for k, (subject, day) in enumerate(rows)
        if variable == "y" or k not in (0, 4, 5)
    ]
    table = read_text(tmp_path, "".join(["s,t,what,v\n", *lines]), long=("s,t", "what", "v"))
    assert table["y"].tolist() == list(range(24))
