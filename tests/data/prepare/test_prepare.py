import numpy as np
import pandas as pd
import pytest

import mvext_bayes as mx
from mvext_bayes.data._marginal_fits import fit_gpd
from mvext_bayes.data._prepare._pipeline import maxima_observations, threshold_observations


@pytest.fixture
def table():
    return pd.DataFrame(np.random.default_rng(1).exponential(size=(1000, 2)), columns=["a", "b"])


def test_thresholds_are_quantiles_unless_given(table):
    def thresholds(**options):
        return threshold_observations(table, **options).thresholds.tolist()

    assert thresholds() == np.quantile(table, 0.95, axis=0).tolist()
    assert thresholds(threshold=2) == [2, 2]
    assert thresholds(threshold=[2, 3]) == [2, 3]
    assert thresholds(threshold={"b": 3}, quantile={"a": 0.9}) == [np.quantile(table.a, 0.9), 3]
    assert thresholds(tail="lower") == pytest.approx(np.quantile(table, 0.05, axis=0))


@pytest.mark.parametrize("quantile", [0.8, 0.9, 0.95])
@pytest.mark.parametrize("name", ["loss_alae", "wave_surge", "leeds_winter", "danish_fire"])
def test_sound_bundled_data_raise_no_doubt(name, quantile):
    data = mx.datasets.load(name)[list(mx.datasets.describe(name).columns)]
    observations = threshold_observations(data, quantile=quantile)
    assert observations.doubts == ()
    assert observations.per_year is None


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"quantile": 0.995}, r"'a' has 5 values above .* needs 10. Lower quantile="),
        ({}, {"quantile": 95}, "between 0 and 1"),
        ({}, {"quantile": 0.05, "tail": "lower"}, "quantile=0.95"),
        ({}, {"quantile": {"a": 0.9}}, "no entry for 'b'"),
        ({}, {"threshold": {"c": 1}}, "no column 'c'"),
        ({}, {"threshold": [1, 2, 3]}, "3 entries"),
        ({}, {"tail": "left"}, "'upper' or 'lower'"),
        ({}, {"per_year": -1}, "per_year"),
        ({}, {"decluster": "3D"}, "needs dates"),
        ({}, {"decluster": "3m"}, "duration"),
        ({}, {"covariates": ["season"]}, "needs dates"),
        ({}, {"censored": {"a": 1.0}}, "beyond its limit 1"),
        ({}, {"censored": {"a": [True]}}, "1 entries"),
        ({"b": 3.0}, {}, "'b' is constant"),
        ({"b": "high"}, {}, "'b' holds text"),
        ({"b": np.inf}, {}, "'b' is inf"),
        ({"b": np.nan}, {}, "'b' has no values"),
        ({"b": True}, {}, "censored="),
        ({"z": [np.nan, 1] * 500}, {"covariates": ["z"]}, "'z' is missing"),
    ],
)
def test_unusable_input_is_refused_with_its_cause(table, change, options, message):
    with pytest.raises(mx.DataError, match=message):
        threshold_observations(table.assign(**change), **options)


def test_a_threshold_beyond_the_data_names_both():
    with pytest.raises(mx.DataError, match=r"'x0'.*threshold 200.*maximum is 100"):
        threshold_observations(np.arange(1, 101), threshold=200)


def test_empty_rows_are_reported_and_partial_ones_kept(table):
    table = table[:45].copy()
    table.iloc[:5] = np.nan
    table.iloc[7, 0] = np.nan
    with pytest.warns(mx.FitWarning, match="5 of 45 rows"):
        observations = maxima_observations(table, per_year=1)
    pd.testing.assert_frame_equal(observations.table, table[5:])
    assert observations.per_year == 1
    assert len(observations.doubts) == 1


def test_every_way_to_mark_caps_agrees(table):
    mask = table.a > 4
    table = table.assign(a=table.a.clip(upper=4))
    ways = [
        (table, 4),
        (table, mask.to_numpy()),
        (table, mask[::-1]),
        (table, np.where(mask, 4, np.nan)),
        (table.assign(flag=mask), "flag"),
        (table.assign(flag=mask.astype(int)), "flag"),
        (table.assign(limit=4.0), "limit"),
    ]
    for data, marker in ways:
        observations = threshold_observations(data, censored={"a": marker})
        assert observations.capped.to_dict("list") == {"a": mask.tolist(), "b": [False] * 1000}
    with pytest.warns(mx.FitWarning, match=r"censored=\{'a': 4\}"):
        threshold_observations(table)


def test_a_claim_capped_at_the_threshold_exceeds_it():
    claims = mx.datasets.load("loss_alae")
    known = (claims.loss > 100_000) | (claims.capped & (claims.loss == 100_000))
    observations = threshold_observations(claims, quantile=0.9, censored={"loss": "capped"})
    assert (observations.table.loss > observations.thresholds.loss).equals(known)
    assert claims.equals(mx.datasets.load("loss_alae"))


def test_covariates_follow_their_rows_into_date_order(table):
    table.index = pd.date_range("2001-01-01", periods=1000)
    table["regime"] = np.where(table.a > 1, "wet", "dry")
    observations = threshold_observations(table[::-1], covariates=["regime", "year", "season"])
    assert list(observations.table) == ["a", "b"]
    assert ((observations.table.a > 1) == (observations.covariates.regime == "wet")).all()
    assert observations.covariates.iloc[365 + 73, 1:].tolist() == pytest.approx([2002.2, 0.2])


@pytest.mark.parametrize(("code", "rows"), [(9999, 1), (-999, 1), (99.9, 3), (1e20, 2)])
def test_an_undeclared_code_is_called_out(table, code, rows):
    table.iloc[:rows, 1] = code
    with pytest.warns(mx.FitWarning, match=rf"'b' holds .* in {rows} row.*missing="):
        threshold_observations(table)


def test_a_code_within_the_range_of_the_tail_is_called_out(table):
    table *= 250
    table.iloc[:12, 0] = 999
    with pytest.warns(mx.FitWarning, match="'a' holds 999 in 12 row"):
        threshold_observations(table)


def test_a_maximum_that_happens_to_be_99_is_no_code(table):
    table["a"] = (table.a * 99 / table.a.max()).round(3)
    assert threshold_observations(table).doubts == ()


def test_the_advice_on_rounding_removes_the_bias_that_it_states():
    x = np.random.default_rng(2).exponential(4, 200_000).round()
    with pytest.warns(mx.FitWarning, match=r"by about 0.11.*'x0': 12.5"):
        threshold_observations(x)
    assert threshold_observations(x, threshold=12.5).doubts == ()
    # The truth is 0, and the standard error 0.011.
    assert fit_gpd(x[x > 12] - 12).xi < -0.08
    assert abs(fit_gpd(x[x > 12.5] - 12.5).xi) < 0.035


def test_ties_zeros_and_counters_are_called_out(table):
    tied = table.a.mask(table.a.between(2.2, 3.3), 3.0)
    zeros = table.a.where(table.b > 2.3, 0)
    for column, message in [(tied, "equal its threshold 3"), (zeros, "exactly 0")]:
        with pytest.warns(mx.FitWarning, match=message):
            threshold_observations(column)
    with pytest.warns(mx.FitWarning, match="'year' counts up"):
        maxima_observations(mx.datasets.load("port_pirie"))


def test_too_few_maxima_are_refused(table):
    with pytest.raises(mx.DataError, match="'a' has 5 maxima"):
        maxima_observations(table, block=200)
