"""Files as agencies and vendors lay them out."""

import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from openpyxl import Workbook

import mvext_bayes as mx


def read(text, **options):
    return mx.read_table(io.StringIO(text), **options)


def numbers(text, **options):
    return read(text, **options).select_dtypes("number").to_dict("list")


def days(count, separator=",", first=1):
    return "".join(f"2020-01-{day:02}{separator}{day}.5\n" for day in range(first, first + count))


FLOWS = [1.5, 2.5, 3.5]
LAYOUTS = {
    "closing commas": ("date,q\n" + days(3).replace("\n", ",\n"), {"q": FLOWS}),
    "several closing commas": ("date,q\n" + days(3).replace("\n", ",,,\n"), {"q": FLOWS}),
    "closing tabs": ("when\tq\n" + days(3, "\t").replace("\n", "\t\n"), {"q": FLOWS}),
    "closing commas after years": (
        "year,q\n1990,4,\n1991,6,\n1992,5,\n",
        {"year": [1990, 1991, 1992], "q": [4, 6, 5]},
    ),
    "a flag without a name": ("date,q\n" + days(3).replace("\n", ",A\n"), {"q": FLOWS}),
    "row names that are dates": ('"q"\t"h"\n' + days(3, "\t7\t"), {"q": [7] * 3, "h": FLOWS}),
    "keys and values": ("gauge,id,12\nperiod,last,2020-01-03\n" + days(3), {"x1": FLOWS}),
    "one key": ("Gauge:;12\n" + days(3, ";"), {"x1": FLOWS}),
    "a comment of two words": ("# Units: cumecs\n" + days(3, " "), {"x1": FLOWS}),
    "tiers from pandas": (
        "Field,Bid,Ask\nAsset,P,P\nDate,,\n2020-01-01,1,2\n2020-01-02,3,4\n",
        {"Bid_P": [1, 3], "Ask_P": [2, 4]},
    ),
    "merged headings": (
        ",Up,,Down,\ndate,q,h,q,h\n2020-01-01,1,2,3,4\n",
        {"Up_q": [1], "Up_h": [2], "Down_q": [3], "Down_h": [4]},
    ),
    "sections": ("[Gauge]\n12\n[End]\n[Flows]\n" + days(3) + "[End]\n", {"x1": FLOWS}),
    "dated metadata and side notes": (
        "Since;Until;Level\n2019-01-01;2020-12-31;8.0\n\nDay;q;;Key\n2019-12-31;0.5;;A is good\n"
        + days(3, ";"),
        {"q": [0.5, *FLOWS]},
    ),
    "percent": ("change\n1.5%\n-2 %\n(3%)\n0\n", {"change": [1.5, -2, -3, 0]}),
    "quantiles as names": ("n,5%,95%\n7,1,2\n8,3,4\n", {"n": [7, 8], "5%": [1, 3], "95%": [2, 4]}),
    "dollars": ('a,b\n"$3,100",£5\n"-$1,250","£7,000"\n', {"a": [3100, -1250], "b": [5, 7000]}),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_values_stand_under_their_own_names(name):
    text, expected = LAYOUTS[name]
    assert numbers(text) == expected


@pytest.mark.parametrize(
    ("text", "message", "expected"),
    [
        ("a b\n1 2*\n3 4\n", r"'b'.*mark.*line 2", [2, 4]),
        ("a b\n1 2\n3 4\n5 6 Provisional\n7 8\n", "'Provisional'.*line 4", [2, 4, 6, 8]),
        (
            "a b\n1 2\n3 4 new site\n5 6 Provisional\n7 8 Provisional\n",
            "lines 3, 4, 5",
            [2, 4, 6, 8],
        ),
        ("a,b\n1,$2\n3,€4\n", "mixes", [2, 4]),
        ("[Rejected]\n1990,1991\n[Values]\na,b,c\n1,2,3\n4,5,6\n7,8,9\n", "Rejected", [2, 5, 8]),
    ],
)
def test_what_is_set_aside_is_warned_of(text, message, expected):
    with pytest.warns(mx.FitWarning, match=message):
        assert numbers(text)["b"] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a\n5%\n0.05\n6%\n", "'0.05' on line 3"),
        ("site n name\nA 1 x\nB 2 y z\nC 3 x\nD 4 x\n", "Line 3 has 4"),
    ],
)
def test_what_could_mean_two_things_is_refused(text, message):
    with pytest.raises(mx.DataError, match=message):
        read(text)


@pytest.mark.parametrize("rows", [5, 400])
@pytest.mark.parametrize("between", ["\nWeighted, 2020 on\nn,a\n", "\nk,b\n", "Second part\nn,a\n"])
def test_stacked_tables_are_refused_with_the_lines_that_part_them(rows, between):
    text = "n,a\n" + "7,1.5\n" * rows + between + "8,2.5\n" * 3
    skipped = rows + between.count("\n")
    with pytest.raises(mx.DataError, match=f"last_row={rows + 1} .* skip_rows={skipped} "):
        read(text)
    assert read(text, last_row=rows + 1).to_numpy().tolist() == [[7, 1.5]] * rows
    assert read(text, skip_rows=skipped).to_numpy().tolist() == [[8, 2.5]] * 3


def test_a_narrower_table_above_is_not_passed_over_silently():
    text = "a,b\n" + "1,2\n" * 5 + "\nc,d,e\n" + "3,4,5\n" * 20
    with pytest.warns(mx.FitWarning, match="last_row=6"):
        assert list(read(text)) == ["c", "d", "e"]
    with pytest.raises(mx.DataError, match="second table starts at line 8"):
        read(text, skip_rows=0)


def test_a_stated_layout_is_followed():
    text = "9 9 9\n030220 24 1.5\n040220 01 2.5\n0 0 4\n"
    layout = {"skip_rows": 1, "last_row": 3}
    with pytest.warns(mx.FitWarning, match="Two-digit years"):
        table = read(
            text, names=["d", "h", "q"], date_column=["d", "h"], date_format="%d%m%y %H", **layout
        )
    assert table["q"].to_dict() == {
        pd.Timestamp("2020-02-04 00:00"): 1.5,
        pd.Timestamp("2020-02-04 01:00"): 2.5,
    }
    assert numbers(text, names=False, **layout)["x2"] == [1.5, 2.5]
    assert numbers("a,b\n1,2\n", names=["c", "d"]) == {"c": [1], "d": [2]}
    with pytest.raises(mx.DataError, match="has 3 field"):
        read(text, names=["d", "h"])
    with pytest.raises(mx.DataError, match="does not fit"):
        read(text, date_format="%Y/%j", **layout)


HOURS = ["2020-02-28 23:00", "2020-02-29 00:00", "2020-02-29 01:00"]
DAYS = ["2020-02-28", "2020-02-29", "2020-03-01"]
MONTHS = ["2019-11", "2019-12", "2020-01", "2020-02"]


@pytest.mark.parametrize(
    ("names", "stamps", "columns", "expected"),
    [
        ("date,HH", "20200228,23 20200228,24 20200229,1", None, HOURS),
        ("date,time", "2020-02-28,2300 2020-02-29,0 2020-02-29,100", None, HOURS),
        ("t", "2020-02-28-23 2020-02-29-00 2020-02-29-01", None, HOURS),
        ("t", "2020022823:00 2020022900:00 2020022901:00", None, HOURS),
        ("a,b", "20200228,23 20200228,24 20200229,1", ["a", "b"], HOURS),
        ("a,b,c,d", "2020,2,28,23:00 2020,2,29,0:00 2020,2,29,1:00", list("abcd"), HOURS),
        ("Year,Mnth,Day", "2020,2,28 2020,2,29 2020,3,1", None, DAYS),
        ("day,month,year", "28,Feb,2020 29,Feb,2020 1,Mar,2020", ["day", "month", "year"], DAYS),
        ("year,doy", "2020,59 2020,60 2020,61", None, DAYS),
        (None, "77,2020,2,28 77,2020,2,29 77,2020,3,1", None, DAYS),
        ("t", "2020.1598 2020.1626 2020.1653", "t", DAYS),
        ("t", "2020.1585 2020.1612 2020.1639", "t", DAYS),
        ("yyyy,mm", "2019,11 2019,12 2020,1 2020,2", None, MONTHS),
        (None, "2019.875 2019.958 2020.042 2020.125", None, MONTHS),
        ("date", "2019.83 2019.92 2020.00 2020.08", None, MONTHS),
        ("date", "2019.11 2019.12 2020.01 2020.02", None, MONTHS),
    ],
)
def test_dates_in_parts_and_as_numbers(names, stamps, columns, expected):
    rows = [f"{stamp},0.25" for stamp in stamps.split()]
    text = "\n".join([f"{names},q", *rows] if names else rows)
    last = "q" if names else f"x{rows[0].count(',')}"
    table = read(text, date_column=columns, columns=[last])
    assert table.index.tolist() == pd.to_datetime(expected).tolist()


@pytest.mark.parametrize(
    "text", ["year,mm\n2001,3\n2002,9\n2003,4\n", "1990,3,7\n1991,5,2\n1992,4,9\n"]
)
def test_small_amounts_beside_a_year_are_no_dates(text):
    assert isinstance(read(text).index, pd.RangeIndex)


@pytest.mark.parametrize(
    "text",
    [
        "t,q\n1939,1\n1961-06-00,2\n1962-03-15,3\n",
        "t,q\n1939-00-00,1\n1961-06,2\n1962-03-15,3\n",
        "date,q\n19390000,1\n19610600,2\n19620315,3\n",
        "year,month,day,q\n1939,,,1\n1961,6,,2\n1962,3,15,3\n",
    ],
)
def test_partial_dates_keep_their_rows(text):
    with pytest.warns(mx.FitWarning, match="the day or the month"):
        dates = read(text).index
    assert dates.strftime("%F").tolist() == ["1939-01-01", "1961-06-01", "1962-03-15"]


def test_blank_times_keep_their_rows():
    assert read(
        "d,t,q\n2020-01-01,06:30,1\n2021-02-02,,2\n2022-01-01,07:00,3\n"
    ).index.is_normalized
    with pytest.warns(mx.FitWarning, match="midnight"):
        hours = read("d,t,q\n2020-01-01,,1\n2020-01-01,06:00,2\n").index.hour
    assert hours.tolist() == [0, 6]


def workbook(stored):
    """A sheet with one formula, whose cell is respelled as another program would save it."""
    book = Workbook()
    for row in (["a", "b"], [1, 2], [3, "=A3*2"], [5, 10]):
        book.active.append(row)
    plain, changed = io.BytesIO(), io.BytesIO()
    book.save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(changed, "w") as new:
        for name in old.namelist():
            content = old.read(name).decode()
            if stored and "A3*2" in content:
                start = content.index('<c r="B3"')
                content = content[:start] + stored + content[content.index("</c>", start) :]
            new.writestr(name, content)
    return io.BytesIO(changed.getvalue())


@pytest.mark.parametrize("stored", [None, '<c r="B3"><f>A3*2</f><v>0</v>'])
def test_a_formula_without_its_result_is_no_gap(stored):
    with pytest.raises(mx.DataError, match=r"'b' has formulas .* line 3"):
        mx.read_table(workbook(stored))
    assert mx.read_table(workbook(stored), columns=["a"])["a"].tolist() == [1, 3, 5]


@pytest.mark.parametrize(
    ("stored", "value"),
    [('<c r="B3"><f>A3*2</f><v>6</v>', 6), ('<c r="B3" t="str"><f>""</f><v></v>', np.nan)],
)
def test_a_formula_gives_its_stored_result(stored, value):
    np.testing.assert_array_equal(mx.read_table(workbook(stored))["b"], [2, value, 10])


def test_a_duration_beside_repeated_dates_is_no_time_of_day():
    text = "date,time,loss\n" + "".join(f"2020-01-01,{hours},1.5\n" for hours in (3, 9, 2, 12, 5))
    assert list(read(text)) == ["time", "loss"]


def test_rows_split_by_spaces_are_never_taken_for_titles():
    with pytest.raises(mx.DataError, match="Line 4 has 1 field"):
        read("1.5 2 3\n2.5 3 4\n3.5 4 5\n7\n")
