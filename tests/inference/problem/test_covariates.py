import formulaic
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from mvext_bayes import DataError
from mvext_bayes.inference._margins._covariates import build_design, covariate_rows

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "year": RNG.integers(1900, 2030, 400),
        "day": RNG.uniform(0, 365, 400),
        "quarter": RNG.integers(1, 5, 400),
        "site": pd.Series(RNG.choice(["Hawke's", "north", "south"], 400), dtype=object),
        "wet": RNG.random(400) < 0.4,
        "sea level": RNG.normal(size=400),
    }
)


def asked(design, **values):
    return design.at(covariate_rows(values, list(values))) + design.centre


@pytest.mark.parametrize(
    "formula",
    [
        "~ year + `sea level`",
        "year * C(quarter) + site + wet",
        "(day + quarter + wet) ** 3 - day:wet",
        "site / day",
        "sin(2 * pi * day / 365) + np.cos(2 * np.pi * day / 365)",
        "I((year - 1950) ** 2 / 10**20) + {day / sqrt(2)} + 2:quarter",
        "I((year > 1950) & ~wet) + C(year // 50) + I(quarter & 1)",
        'I(site == "Hawke\'s") + C(day > 100)',
        "C(site + 'x', levels=['southx', 'northx', \"Hawke'sx\"])",
        "poly(year, 3) + scale(poly(day, degree=2, raw=True), ddof=0)",
        "bs(year, df=5) + bs(day, knots=[100, 2 * 100], extrapolation='clip')",
        "cc(day, df=4, constraints='center') + cr(center(year), df=3):day",
        ["year", "log(day)"],
    ],
    ids=str,
)
def test_ordinary_formulas_give_formulaics_own_columns(formula):
    context = {"pi": np.pi, "sin": np.sin, "sqrt": np.sqrt}
    expected = formulaic.model_matrix(formula, TABLE, context=context)
    expected = expected.drop(columns="Intercept", errors="ignore")
    design = build_design(formula, TABLE)
    assert design.terms == list(expected.columns)
    np.testing.assert_allclose(design.matrix + design.centre, expected.to_numpy(float), atol=1e-9)
    np.testing.assert_allclose(design.at(TABLE[5:6]), design.matrix[5:6], atol=1e-9)


@pytest.mark.parametrize("formula", ["quarter", "C(quarter)"])
@pytest.mark.parametrize("value", [4, 4.0, "4"])
@pytest.mark.parametrize("labels", [int, str])
def test_a_category_can_be_asked_for_as_a_number(formula, value, labels):
    design = build_design(
        formula, TABLE.astype({"quarter": labels}).astype({"quarter": "category"})
    )
    np.testing.assert_allclose(asked(design, quarter=value), [[0, 0, 1]], atol=1e-12)
    with pytest.raises(DataError, match=r"no category 2\.5"):
        asked(design, quarter=2.5)


@pytest.mark.parametrize(
    ("name", "dtype"),
    [
        *(("site", kind) for kind in ("string", "string[pyarrow]", pd.ArrowDtype(pa.string()))),
        ("site", pd.CategoricalDtype(["Hawke's", "north", "south", "never seen"])),
        *(("quarter", kind) for kind in ("Int8", "UInt64", "int64[pyarrow]", "Sparse[int]")),
        *(("day", kind) for kind in ("Float64", "double[pyarrow]")),
        *(("wet", kind) for kind in ("boolean", "bool[pyarrow]")),
    ],
    ids=str,
)
def test_extension_types_give_the_design_of_plain_ones(name, dtype):
    table = TABLE.astype({name: dtype})
    for formula in [name] if name == "day" else [name, f"C({name})"]:
        design, plain = build_design(formula, table), build_design(formula, TABLE)
        assert design.terms == plain.terms
        np.testing.assert_allclose(design.matrix, plain.matrix)
        for rows in (table[:1], TABLE[:1]):
            np.testing.assert_allclose(design.at(rows), plain.matrix[:1])


def test_powers_of_integers_do_not_overflow():
    design = build_design("I(year ** 6)", TABLE.astype({"year": "int16"}))
    np.testing.assert_allclose(design.matrix[:, 0] + design.centre, TABLE["year"] ** 6.0)
    np.testing.assert_allclose(asked(design, year=2100), [[2100.0**6]])


def test_text_is_refused_for_a_numeric_covariate():
    with pytest.raises(DataError, match="'year' takes values such as"):
        asked(build_design("year", TABLE), year="late")


@pytest.mark.parametrize(
    ("formula", "curve"),
    [
        (
            "cc(day, df=8, lower_bound=0, upper_bound=365)",
            lambda day: np.sin(day * 2 * np.pi / 365),
        ),
        ("cr(day, df=8)", lambda day: np.exp(-day / 200)),
    ],
)
def test_cubic_splines_follow_a_smooth_curve(formula, curve):
    design = build_design(formula, TABLE)
    values = curve(TABLE["day"])
    slopes = np.linalg.lstsq(design.matrix, values - values.mean())[0]
    days = np.linspace(1, 364, 30)
    fitted = values.mean() + design.at(pd.DataFrame({"day": days})) @ slopes
    # A cubic spline errs by about h**4 / 384 times the fourth derivative, and more at free ends.
    np.testing.assert_allclose(fitted, curve(days), atol=0.01)
