"""Whatever the spelling, the reader returns the right table or a DataError."""

import csv
import io
import warnings
from contextlib import suppress
from datetime import date

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

import mvext_bayes as mx

NAMES = ["flow", "Höhe", "loss 2", "=x", "$a_$", "wave [m]", "PM2.5"]
DATES = [None, "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%Y-%m-%d %H:%M"]
TITLES = ["", "# a remark, 12\n", "Report of 3 May\n\n", "Station: 4711\nOwner: a; b\n\n"]


@st.composite
def files(draw):
    """A file's bytes, the table that it stands for, and the options that describe it."""
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=3, unique=True))
    rng = np.random.default_rng(draw(st.integers(0, 10_000)))
    shape, places = (draw(st.integers(1, 25)), len(names)), draw(st.integers(0, 4))
    values = (rng.normal(1, 1, shape) * 10.0 ** rng.integers(0, 7, len(names))).round(places)
    values[1:][rng.uniform(size=shape)[1:] < draw(st.sampled_from([0, 0.2]))] = np.nan
    table = pd.DataFrame(values, columns=names)

    decimal, thousands = draw(st.sampled_from([".", ".,", ".'", ",", ",.", ", "]))[:2].ljust(2, "_")
    marks = str.maketrans({".": decimal, ",": thousands.strip("_")})
    separator = draw(st.sampled_from(",;\t| "))
    rows = [
        [f"{value:,.{places}f}".translate(marks).replace("nan", "NA") for value in row]
        for row in values
    ]
    header, spelling = list(names), draw(st.sampled_from(DATES))
    if spelling:
        first = draw(st.dates(date(1900, 1, 1), date(2030, 1, 1)))
        table.index = pd.date_range(
            first, periods=len(rows), freq=draw(st.sampled_from(["D", "MS"]))
        )
        header = ["when", *names]
        rows = [[day.strftime(spelling), *row] for day, row in zip(table.index, rows, strict=True)]
    text = io.StringIO()
    text.write(draw(st.sampled_from(TITLES)))
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    ending = draw(st.sampled_from(["\n", "\r\n", "\n\n"]))
    csv.writer(text, delimiter=separator, quoting=quoting, lineterminator=ending).writerows(
        [header, *rows]
    )
    content = text.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-16", "cp1252"])))
    order = "mdy" if spelling == "%m/%d/%Y" else "dmy"
    return content, table, {"decimal": decimal, "separator": separator, "date_order": order}


def read(content, **options):
    with warnings.catch_warnings(action="ignore", category=mx.FitWarning):
        return mx.read_table(io.BytesIO(content), **options)


def assert_same(found, table):
    assert list(found) == list(table)
    assert found.index.tolist() == table.index.tolist()
    np.testing.assert_allclose(found.to_numpy(float), table, rtol=1e-14)


@settings(max_examples=80)
@given(files())
def test_without_options_a_file_is_read_right_or_refused(file):
    content, table, options = file
    with suppress(mx.DataError):
        found = read(content)
        # 1.234 is taken as English unless something in the file speaks against that.
        if options["decimal"] == "," and not np.allclose(found, table, equal_nan=True):
            assert np.nanmin(np.abs(table.to_numpy()[found.ne(table).to_numpy()])) >= 1000
            assert (table.fillna(0) % 1 == 0).all(axis=None)
            assert options["separator"] != ";" or table.shape[1] == 1
            return
        assert_same(found, table)


@settings(max_examples=60)
@given(files())
def test_with_its_options_a_file_is_always_read_right(file):
    content, table, options = file
    assert_same(read(content, **options), table)


@settings(max_examples=60)
@given(files(), st.integers(0, 400), st.integers(0, 30), st.binary(max_size=6))
def test_a_damaged_file_never_raises_anything_else(file, place, length, noise):
    with suppress(mx.DataError):
        read(file[0][:place] + noise + file[0][place + length :])


@settings(max_examples=80)
@given(st.text('0129,;.:-/ \t\n\n"#aeT', max_size=60))
def test_arbitrary_text_never_raises_anything_else(text):
    with suppress(mx.DataError):
        read(text.encode())
