import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pandas.testing import assert_frame_equal

import mvext_bayes as mx
from mvext_bayes.data._read import _cells

DATES = pd.DatetimeIndex(["2021-03-12", "2021-03-13", "2021-03-14"], name="date").as_unit("us")
CLEAN = pd.DataFrame({"höhe": [1234.5, np.nan, 7.25], "flow": [-2.0, 30.0, 4000.0]}, DATES)
CSV = "date,höhe,flow\n2021-03-12,1234.5,-2\n2021-03-13,,30\n2021-03-14,7.25,4000\n"


def read(content, **options):
    stream = io.BytesIO(content) if isinstance(content, bytes) else io.StringIO(content)
    return mx.read_table(stream, **options)


SPELLINGS = {
    **{name: CSV.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "latin-1")},
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "tabs": CSV.replace(",", "\t"),
    "bars": CSV.replace(",", " | "),
    "spaces": CSV.replace(",,", ",NA,").replace(",", "   "),
    "decimal comma": CSV.replace(",", ";").replace(".", ","),
    "thousands": CSV.replace("1234.5", '"1,234.5"').replace("4000", '"4,000"'),
    "thousands points": CSV.replace(",", ";").replace(".", ",").replace("4000", "4.000"),
    "thousands spaces": CSV.replace("4000", "4\u202f000"),
    "accounting": CSV.replace(",-2", ",(2)").replace("4000", "$4000"),
    "titles": "River report, 2021\nStation,417,\n\n" + CSV + "Source: the river authority\n",
    "comments": "# made, in, 2021\n" + CSV.replace("30\n", "30\n# gauge moved\n"),
    "units": CSV.replace("flow\n", "flow\n,m,m3/s\n"),
    "padding": CSV.replace(",", " , ").replace("\n", " \n\n"),
    "empty rows": CSV.replace("30\n", "30\n,,\n"),
    "trailing separator": CSV.replace("\n", ",\n"),
    "repeated names": CSV.replace("30\n", "30\ndate,höhe,flow\n"),
    "newest first": "\n".join([CSV.split()[0], *CSV.split()[:0:-1]]),
    "gzip": gzip.compress(CSV.encode(), mtime=0),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_file_reads_like_its_clean_form(name):
    assert_frame_equal(read(SPELLINGS[name]), CLEAN)


@pytest.mark.parametrize(
    "spelling",
    [
        "%d.%m.%Y",
        "%m/%d/%Y",
        "%Y/%m/%d",
        "%Y%m%d",
        "%d-%b-%Y",
        "%B %d, %Y",
        "%a %d %b %Y",
        "%d%b%Y",
    ],
)
def test_dates_are_read_in_any_spelling(spelling):
    assert_frame_equal(read(CLEAN.to_csv(date_format=spelling)), CLEAN)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("t,x\n3/13/2021 1:05 PM,1\n", "2021-03-13 13:05"),
        ("t,x\n13 März 2021 24:00,1\n", "2021-03-14"),
        ("day,time,x\n2021-03-13,06:30,1\n", "2021-03-13 06:30"),
        ("day x\n2021-03-13 06:30 1.5\n", "2021-03-13 06:30"),
        ("t,x\nMar 2021,1\n", "2021-03-01"),
        ("year,month,x\n2021,3,1\n", "2021-03-01"),
        ("t,x\n2021-03-13T06:30:00-05:00,1\n", "2021-03-13 11:30Z"),
    ],
)
def test_times_and_months(text, expected):
    table = read(text)
    assert table.index[0] == pd.Timestamp(expected)
    assert list(table) == ["x"]


def test_binary_formats_read_like_text(tmp_path):
    CLEAN.to_excel(tmp_path / "excel.xlsx", startrow=2)
    CLEAN.to_parquet(tmp_path / "parquet")
    CLEAN.to_xarray().to_netcdf(tmp_path / "new.nc", engine="h5netcdf")
    stations = xr.DataArray(CLEAN.rename_axis(columns="station"), name="level")
    stations.to_netcdf(tmp_path / "classic.nc", engine="scipy")
    with zipfile.ZipFile(tmp_path / "archive.zip", "w") as archive:
        archive.writestr("table.csv", CSV)
    for path in tmp_path.iterdir():
        assert_frame_equal(mx.read_table(path), CLEAN, obj=path.name)


def test_a_workbook_with_two_tables_needs_its_sheet(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        (2 * CLEAN).to_excel(book, sheet_name="Old")
        CLEAN.to_excel(book, sheet_name="New")
    with pytest.raises(mx.DataError, match=r"'Old', 'New'.*sheet="):
        mx.read_table(tmp_path / "book.xlsx")
    assert_frame_equal(mx.read_table(tmp_path / "book.xlsx", sheet="new"), CLEAN)


def test_comment_block_and_type_codes():
    text = "# notes\n#\nowner\tgauge\tday\tq\tq_cd\n4s\t9s\t20d\t14n\t3s\n"
    table = read(text + "XY\t007\t1999-01-30\t85\tA\nXY\t007\t1999-01-31\t\tA:e\n")
    assert table["q_cd"].tolist() == ["A", "A:e"]
    np.testing.assert_array_equal(table["q"], [85, np.nan])


def test_names_behind_a_hash_and_a_date_in_five_columns():
    rows = [
        f"2011 02 03 04 {10 * i:02} {90 + 3 * i} {h:5.2f}" for i, h in enumerate([99, 1, 99, 2])
    ]
    text = "\n".join(["#YY MM DD hh mm DIR HS", "#yr mo dy hr mn deg m", *rows])
    with pytest.warns(mx.FitWarning, match=r"'HS' holds 99 in 2 row"):
        read(text)
    for missing in ("auto", {"hs": 99}):
        table = read(text, missing=missing)
        assert table.index[1] == pd.Timestamp("2011-02-03 04:10")
        np.testing.assert_array_equal(table, [[90, np.nan], [93, 1], [96, np.nan], [99, 2]])


def test_title_block_with_semicolons():
    text = 'Ort:;Au\nNummer:;4711\nHöhe:;"12,5 m"\n\nZeit;"Pegel [cm]";Status\n'
    table = read(
        text + '"2022-05-01 00:00";81,50;roh\n"2022-05-01 00:15";82,00;roh\n', columns="pegel"
    )
    assert table.to_dict("list") == {"Pegel [cm]": [81.5, 82.0]}


def test_no_names_and_compact_times():
    table = read("#Fluß|*|Au\n195001311200 16.5\n195002011200 14.25\n".encode("latin-1"))
    assert table["x1"].to_dict() == {
        pd.Timestamp("1950-01-31 12:00"): 16.5,
        pd.Timestamp("1950-02-01 12:00"): 14.25,
    }


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("flow\n1,5\n2,75\n", {"flow": [1.5, 2.75]}),
        ("a,b\n1,5\n2,75\n", {"a": [1, 2], "b": [5, 75]}),
        ("1.5,2\n2.5,3\n", {"x0": [1.5, 2.5], "x1": [2, 3]}),
        ("wave height  surge\n1.5  2\n", {"wave height": [1.5], "surge": [2]}),
        ('"a" "b"\n"1" 5 6\n"2" 7 8\n"3" 9 0\n', {"a": [5, 7, 9], "b": [6, 8, 0]}),
        ("date,0143,0144\n2020-01-01,1,2\n", {"0143": [1], "0144": [2]}),
        ('a,note\n1,"two\nlines"\n2,#1\n', {"a": [1, 2], "note": ["two\nlines", "#1"]}),
        ("a,capped\n1,TRUE\n2,FALSE\n", {"a": [1, 2], "capped": [True, False]}),
    ],
)
def test_layouts_that_resemble_each_other(text, expected):
    assert read(text).to_dict("list") == expected


@pytest.mark.parametrize(
    ("text", "option", "value", "expected"),
    [
        ("a;b\n1,234;5\n", "decimal", ".", 1234),
        ("a;b\n1,234;5\n", "decimal", ",", 1.234),
        ("a\tb\n1.234\t5\n987\t6\n", "decimal", ",", 1234),
        ("1,5\n2,5\n", "separator", ",", 1),
        ("1,5\n2,5\n", "decimal", ",", 1.5),
        ("day,a\n01/02/2020,1\n02/01/2020,2\n", "date_order", "dmy", 2),
        ("day,a\n01/02/2020,1\n02/01/2020,2\n", "date_order", "mdy", 1),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(text, option, value, expected):
    with pytest.raises(mx.DataError, match=f"{option}="):
        read(text)
    assert read(text, **{option: value}).iloc[0, 0] == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n3,Ice\n5,6\n7,<0.5\n", r"'b'.*'Ice' on line 3, '<0.5' on line 5"),
        ("a\n<1\n2\n3\n", "'<1' on line 2"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "Line 3 has 3"),
        ("a b c\n1 2 3\n4 5\n6 7 8\n", "Line 3 has 2"),
        ("a;b\n1.5;1\n2.5;1\n3,5;1\n", "decimal="),
        ("day,a\n2021-02-28,1\n2021-02-29,2\n2021-03-01,2\n", "'2021-02-29' on line 3"),
        ("a,a\n1,2\n", "Two columns"),
        ('a,b\n1,2\n3,"x\n5,6\n', "quotation mark on line 3"),
        ("", "nothing in it"),
        ("a,b\n", "No table"),
        (gzip.compress(CSV.encode(), mtime=0)[:-9], "damaged"),
        (b"PAR1 and no more", "damaged"),
        (bytes(range(256)), "not text"),
    ],
)
def test_faults_are_named(content, message):
    with pytest.raises(mx.DataError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,loss\nA,1\nB,2\nTotal,3\n", "Line 4, 'Total'"),
        ("a,b\n1,2\n3\n5,6\n", "line 3"),
        ("a,b\n1,2\n#3,4\n5,6\n", "begin with #"),
        ("flow\nIce\n1\n2\n", "skip_rows=0"),
        ("a,b\n1,5,2,5\n2,3,4,5\n", "2 names"),
    ],
)
def test_a_doubtful_reading_is_warned_of(text, message):
    with pytest.warns(mx.FitWarning, match=message):
        read(text)


def test_two_digit_years_are_not_put_in_the_future():
    with pytest.warns(mx.FitWarning, match="from 1961 to 2003"):
        read("day,a\n13/05/61,1\n13/05/03,2\n")


def test_declared_flags_and_codes_become_gaps():
    table = read("a,b\n1,Ice\n-999.0,2\n3,4\n5,6\n", missing=[-999, "ice"])
    assert table.isna().sum().tolist() == [1, 1]


def test_a_fault_in_a_column_that_is_not_asked_for_does_no_harm():
    assert read("a,b\n1,2\n3,Ice\n5,6\n", columns=[" A "])["a"].tolist() == [1, 3, 5]


def test_the_hour_that_repeats_in_autumn_is_told_apart():
    hours = pd.date_range("2021-10-31", periods=6, freq="h", tz="Europe/Berlin")
    text = pd.DataFrame({"x": range(6)}, hours.tz_localize(None)).to_csv()
    assert (read(text, timezone="Europe/Berlin").index == hours).all()
    with pytest.raises(mx.DataError, match="standard time"):
        read("t,x\n2021-03-28 02:30,1\n", timezone="Europe/Berlin")


def test_chunks_join_up_and_keep_their_line_numbers(monkeypatch):
    monkeypatch.setattr(_cells, "CHUNK_ROWS", 7)
    text = "a,b\n" + "".join(f'{row},"x\ny"\n' for row in range(20))
    assert read(text)["a"].tolist() == list(range(20))
    with pytest.raises(mx.DataError, match="'oops' on line 42"):
        read(text + "oops,z\n5,z\n")


def test_files_are_joined_on_their_dates(tmp_path):
    up, down = tmp_path / "up.csv", tmp_path / "down.csv"
    up.write_text("day,q\n2020-01-13,1\n2020-01-14,2\n")
    down.write_text("Zeit;q\n14.01.2020 12:00;3,5\n15.01.2020 12:00;4,5\n")
    table = mx.read_table([up, down])
    assert list(table) == ["up", "down"]
    np.testing.assert_array_equal(table, [[1, np.nan], [2, 3.5], [np.nan, 4.5]])
    assert_frame_equal(mx.read_table([up, down], columns=["q"]), table)
    for text, message in [
        ("q\n1\n", "no dates"),
        ("t,q\n2020-01-14 00:00,1\n2020-01-14 01:00,1\n", "1 hour"),
        ("t,q\n2020-01-14,1\n2020-01-14,1\n", "several rows"),
        ("t,q\n2021-01-14,1\n2021-01-15,1\n", "no date in common"),
    ]:
        down.write_text(text)
        with pytest.raises(mx.DataError, match=message):
            mx.read_table([up, down])
