"""Anyone can recompute a checksum, so a file must give a working fit or a DataError."""

import copy
import json
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mvext_bayes as mx
from mvext_bayes.inference._fits import _storage as storage
from mvext_bayes.inference._fits._file_format import read_fit, write_fit

pytestmark = pytest.mark.filterwarnings("ignore::mvext_bayes.FitWarning")
SAVED = Path(__file__).parents[1] / "saved"
KINDS = ["threshold", "maxima", "average", "mle", "joint_tail", "joint_tail_mle"]
LEVELS = {"a": 4, "b": 4, "c": 4}
ABSENT = object()
WORDS = ["", "a", "gpd", "pairwise", "lower", "mle", "posterior", "joint_tail", "family", "maxima"]
WORDS += ["gaussian", "husler_reiss", "nested_logistic", "year", "values", "ns", "x" * 100_000]
ATOMS = st.sampled_from([None, True, 0, 1, -1, 2.5, 10**9, 10**400, 1e308, np.nan, np.inf, *WORDS])
VALUES = st.one_of(
    st.just(ABSENT),
    ATOMS,
    st.recursive(
        ATOMS,
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(WORDS), inner),
        max_leaves=4,
    ),
    st.sampled_from([[0] * 100_000, json.loads("[" * 200 + "]" * 200)]),
)


@pytest.fixture(scope="module")
def originals(normal_fit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    rows = mx.simulate.copula("gumbel", 600, theta=2, dim=3, margins=stats.expon(), random_seed=1)
    days = pd.date_range("2001", periods=600, freq="D", tz="Europe/Berlin")
    daily = pd.DataFrame(rows, days, list(LEVELS))
    yearly = daily[:80].reset_index(drop=True).assign(year=np.arange(80))
    tree = {"family": "nested_logistic", "structure": [["a", "b"], "c"], "quantile": 0.9}
    fits = {
        "threshold": normal_fit(mx.ThresholdModel(daily, **tree), 10),
        "maxima": normal_fit(mx.MaximaModel(yearly, covariates={"mu": "year"}), 10),
        "average": mx.MaximaModel(yearly[["a", "b"]], ["logistic", "frank"]).sample(
            25, random_seed=1, progressbar=False
        ),
        "mle": mx.ThresholdModel(daily.clip(upper=5), censored=dict.fromkeys(LEVELS, 5)).mle(),
        "joint_tail": mx.load(SAVED / "format_1_joint_tail.nc"),
        "joint_tail_mle": mx.JointTailModel(daily, LEVELS).mle(),
    }
    for name, fit in fits.items():
        fit.save(folder / name)
    return {name: read_fit(folder / name) for name in fits}


def places(value, path=()):
    """The way to every setting, and to every part of one."""
    if isinstance(value, dict | list):
        for key, part in value.items() if isinstance(value, dict) else enumerate(value):
            yield (*path, key)
            yield from places(part, (*path, key))


def forged(contents, place, value):
    parent = changed = copy.deepcopy(contents.settings)
    for key in place[:-1]:
        parent = parent[key]
    if value is ABSENT:
        del parent[place[-1]]
    else:
        parent[place[-1]] = value
    return replace(contents, settings=changed)


def use(fit):
    """A question may be refused too, but nothing else may go wrong."""
    assert fit.summary()["value"].notna().all()
    assert repr(fit)
    if not hasattr(fit, "data"):
        return fit.return_period(unit="observations" if fit.per_year is None else None)
    at = {"year": 40} if fit._specification.margins.formulas else None
    fit.simulate(3, covariates=at)
    return fit.return_period(dict.fromkeys(fit.data, 4), covariates=at)


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=80)
@given(data=st.data())
def test_any_setting_gives_a_working_fit_or_a_data_error(originals, kind, data):
    original = originals[kind]
    place = data.draw(st.sampled_from(list(places(original.settings))))
    contents = forged(original, place, data.draw(VALUES))
    # Writing each forgery to disk would take most of the time.
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(storage, "read_fit", lambda _: contents)
        try:
            period = use(mx.load("forged.nc"))
        except mx.DataError:
            return
    assert period.value >= 0


@pytest.mark.parametrize("kind", KINDS)
def test_the_unforged_files_work(originals, kind, tmp_path):
    write_fit(tmp_path / "fit.nc", originals[kind], False)
    fit = mx.load(tmp_path / "fit.nc")
    assert use(fit).value > 0


@pytest.mark.parametrize(
    "formula",
    [
        "year + I(open({0!r}, 'w').write('x'))",
        "{{__import__('pathlib').Path({0!r}).touch()}}",
        "year + I(np.savetxt({0!r}, year))",
        "I(year.to_csv({0!r}))",
        "C(year, levels=[open({0!r}, 'w')])",
        "poly(year, degree=open({0!r}, 'w').write('x'))",
        "Q(\"open({0!r}, 'w')\")",
        "poly(year, 10**9)",
        "bs(year, df=1000000000)",
    ],
)
def test_a_forged_formula_runs_nothing(originals, tmp_path, formula):
    marker = tmp_path / "marker"
    contents = forged(originals["maxima"], ("formulas", "mu"), formula.format(str(marker)))
    write_fit(tmp_path / "fit.nc", contents, False)
    with pytest.raises(mx.DataError, match="formula"):
        mx.load(tmp_path / "fit.nc")
    assert not marker.exists()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda p: p.drop_vars("xi"), "xi"),
        (lambda p: p.assign(sigma=-p["sigma"]), "sigma must lie"),
        (lambda p: p.assign(alpha=p["alpha"] + 1), "not a valid nested_logistic"),
        (lambda p: p.isel(variable=[2, 1, 0]), "should be"),
        (lambda p: p.isel(draw=[]), "no draws"),
    ],
)
def test_forged_draws_are_refused(originals, tmp_path, spoil, message):
    idata = originals["threshold"].idata.copy()
    idata["posterior"] = spoil(idata["posterior"].to_dataset())
    write_fit(tmp_path / "fit.nc", replace(originals["threshold"], idata=idata), False)
    with pytest.raises(mx.DataError, match=message):
        mx.load(tmp_path / "fit.nc")


@pytest.mark.parametrize("fault", ["does not hold", "stored elsewhere"])
def test_a_file_must_hold_the_arrays_that_it_declares(originals, tmp_path, fault):
    for name in ("fit.nc", "other.nc"):
        write_fit(tmp_path / name, originals["threshold"], False)
    with h5py.File(tmp_path / "fit.nc", "r+") as file:
        if fault == "does not hold":
            file.create_dataset("huge", (10**6, 10**6), "f8", chunks=True)
        else:
            file["linked"] = h5py.ExternalLink(str(tmp_path / "other.nc"), "posterior")
    with pytest.raises(mx.DataError, match=fault):
        mx.load(tmp_path / "fit.nc")
