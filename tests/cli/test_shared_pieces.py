import io
import json
import sys

import numpy as np
import pandas as pd
import pytest
from openpyxl import load_workbook

import mvext_bayes as mx
from mvext_bayes.cli._options import parse_by_column, parse_levels
from mvext_bayes.cli._output import (
    as_command_line,
    escape_what_the_console_lacks,
    print_json,
    print_text,
    write_table,
)

TABLE = pd.DataFrame({"=A1": [-1.5, 2.0], "site": ["=1+1", "plain"]})


def test_levels_are_parsed():
    assert parse_levels("a=1, b c=2e3", "--exceed") == {"a": 1, "b c": 2000}
    assert parse_levels("=x=1,q (m,s)=-2", "--exceed") == {"=x": 1, "q (m,s)": -2}
    assert parse_by_column("a=0.9,b=auto", "--quantile") == {"a": 0.9, "b": "auto"}


@pytest.mark.parametrize(
    "text", ["", "a", "a=", "a=x", "a=nan", "a=1,a=2", "a=200,000,b=1", "a=1,b"]
)
def test_malformed_levels_are_refused(text):
    with pytest.raises(mx.DataError, match="--exceed"):
        parse_levels(text, "--exceed")


def test_json_is_strict(capsys):
    print_json({"p": mx.Estimate(0.5, np.nan, np.inf), "n": np.int64(3), "v": np.array([np.nan])})
    expected = {"p": {"value": 0.5, "lower": None, "upper": None}, "n": 3, "v": [None]}
    assert json.loads(capsys.readouterr().out) == expected


def test_control_characters_do_not_reach_the_terminal(capsys):
    print_text("\x1b[2Jname")
    assert capsys.readouterr().out == "\\x1b[2Jname\n"


def test_messages_name_the_options_of_the_command():
    message = "Give per_year=, or threshold={'a': 1.5}; not rho=1."
    expected = "Give --per-year, or --threshold a=1.5; not rho=1."
    assert as_command_line(message, {"per_year", "threshold"}) == expected
    assert as_command_line('Try family="auto".', {"family"}) == "Try --family auto."


def test_formulas_stay_text(tmp_path):
    for suffix in ("xlsx", "csv", "parquet"):
        write_table(TABLE, tmp_path / f"t.{suffix}")
    sheet = load_workbook(tmp_path / "t.xlsx").active
    assert [(sheet[at].value, sheet[at].data_type) for at in ("A1", "B2")] == [
        ("=A1", "s"),
        ("=1+1", "s"),
    ]
    assert (tmp_path / "t.csv").read_text().split() == ["'=A1,site", "-1.5,'=1+1", "2.0,plain"]
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "t.parquet"), TABLE)


def test_a_file_is_replaced_only_when_asked(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text("mine")
    with pytest.raises(mx.DataError, match="--overwrite"):
        write_table(TABLE, path)
    assert path.read_text() == "mine"
    write_table(TABLE, path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_text() != "mine"


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_a_narrow_console_loses_no_data_and_raises_nothing(monkeypatch, encoding):
    console = io.TextIOWrapper(io.BytesIO(), encoding, newline="\n")
    monkeypatch.setattr(sys, "stdout", console)
    escape_what_the_console_lacks()
    print("ξ")
    write_table(pd.DataFrame({"Łódź": [1.5]}), None)
    console.flush()
    assert console.buffer.getvalue().decode() == "\\u03be\nŁódź\n1.5\n"
