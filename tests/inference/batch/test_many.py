import os
import warnings

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from scipy import stats

import mvext_bayes as mx
from mvext_bayes.inference._batch import _jobs, _running
from mvext_bayes.inference._batch._job_plan import plan
from mvext_bayes.inference._results._questions import Questions

DRAWS = mx.simulate.copula("gumbel", 3000, theta=2, dim=3, margins=stats.pareto(4), random_seed=1)
SITES = pd.DataFrame(DRAWS, columns=["a", "b", "c"])
REGIONS = SITES[["a", "b"]].assign(region=np.repeat(["north", "south"], 1500))
NUMBERS = ["value", "lower", "upper"]


def fit_many(data, **options):
    return mx.fit_many(data, **{"method": "mle", "workers": 1, "progressbar": False} | options)


@pytest.fixture
def fitted(monkeypatch):
    """The labels of the jobs that really run."""
    labels = []

    def run_job(job):
        labels.append(job.labels)
        return _jobs.run_job(job)

    monkeypatch.setattr(_running, "run_job", run_job)
    return labels


def test_each_row_is_that_of_the_single_fit():
    levels = {"a": 5.0, "b": 6.0}
    options = {"levels": levels, "period": [10, 100], "model_options": {"per_year": 50}}
    table = fit_many(REGIONS, by="region", quantile=[0.8, 0.9], **options)
    assert len(table.groupby(["region", "quantile"])) == 4
    rows = table.query("region == 'south' and quantile == 0.9").set_index("quantity")
    single = mx.ThresholdModel(SITES[["a", "b"]][1500:], quantile=0.9, per_year=50).mle()
    summary = single.summary()[NUMBERS]
    assert rows.loc[summary.index, NUMBERS].to_numpy() == pytest.approx(summary.to_numpy())
    assert rows.loc["exceedance", "upper"] == pytest.approx(single.joint_exceedance(levels).upper)
    expected = single.return_level([10, 100], "b").value
    assert rows.loc["return_level[b]", "value"].to_numpy() == pytest.approx(expected)
    assert rows.loc["threshold[a]", "value"] == single.thresholds["a"]
    assert set(rows["status"]) == {"ok"}


def test_pairs_and_families_recover_the_dependence():
    families = ["logistic", "husler_reiss"]
    table = fit_many(
        SITES, variables="pairs", family=families, threshold={"a": 2, "b": 2, "c": 1.8}
    )
    chi = table.query("quantity == 'chi'")
    assert list(chi["variables"]) == ["a,b", "a,b", "a,c", "a,c", "b,c", "b,c"]
    assert np.all(abs(chi["value"] - (2 - 2**0.5)) < chi["upper"] - chi["lower"])


def test_a_site_is_fitted_once_whatever_the_families(fitted):
    table = fit_many(SITES, variables="each", family=["logistic", "husler_reiss"])
    assert [labels["variables"] for labels in fitted] == ["a", "b", "c"]
    xi = table[table["quantity"].str.startswith("xi")]
    assert np.all(abs(xi["value"] - 0.25) < xi["upper"] - xi["lower"])


def test_maxima_with_a_covariate():
    data = np.log(SITES[:200] - 1).assign(t=np.linspace(0, 1, 200))
    options = {"covariates": {"mu": "t"}}
    asked = {"period": 50, "covariates": {"t": 1.0}, "model_options": options}
    table = fit_many(data, model="maxima", variables=[["b"]], **asked).set_index("quantity")
    single = mx.MaximaModel(data[["b", "t"]], **options).mle()
    expected = single.return_level(50, "b", covariates={"t": 1.0})
    assert table.loc["return_level[b]", "value"] == pytest.approx(expected.value)


def test_each_site_gets_its_own_years():
    years = {"a": 10, "b": 30}
    table = fit_many(SITES[["a", "b"]], variables="each", period=50, model_options={"years": years})
    for name, length in years.items():
        single = mx.ThresholdModel(SITES[name], per_year=len(SITES) / length).mle()
        found = table.loc[table["quantity"] == f"return_level[{name}]", "value"].item()
        assert found == pytest.approx(single.return_level(50).value)


def test_a_structure_goes_to_the_families_that_have_one():
    options = {"structure": [["a", "b"]]}
    families = ["logistic", "asymmetric_logistic"]
    with warnings.catch_warnings(action="ignore", category=mx.FitWarning):
        table = fit_many(SITES[["a", "b"]], family=families, model_options=options)
    assert list(table.query("quantity == 'chi'")["family"]) == families


def test_an_average_is_one_more_entry_with_rows_for_its_weights():
    options = {"sampler": "importance"}
    table = fit_many(
        SITES[["a", "b"]][:1500],
        family=["logistic", "auto"],
        method="sample",
        sample_options=options,
        random_seed=1,
    )
    single, average = (
        table[table["family"] == name].set_index("quantity") for name in ("logistic", "auto")
    )
    weights = average["value"].filter(like="family_weight")
    assert weights.sum() == pytest.approx(1)
    assert weights["family_weight[logistic]"] > weights["family_weight[frank]"]
    assert average.loc["lasting_dependence[a, b]", "value"] > 0.5
    assert ("eta" in average.index, "eta" in single.index) == (True, False)
    assert (table["pareto_k"] < 0.7).all()


def test_a_failing_fit_is_one_row_with_its_reason():
    data = REGIONS.assign(region=["north"] * 2980 + [None] * 20)
    with pytest.warns(mx.FitWarning, match="1 of 2 fits failed"):
        table = fit_many(data, by="region")
    (failed,) = table[table["region"].isna()].itertuples()
    assert failed.status == "failed"
    assert "Column 'a'" in failed.error
    assert set(table.dropna(subset="region")["status"]) == {"ok"}


def test_an_unanswerable_question_keeps_the_parameters():
    with pytest.warns(mx.FitWarning, match="per_year"):
        table = fit_many(SITES["a"], period=100).set_index("quantity")
    assert list(table.loc[["xi[a]", "return_level[a]"], "status"]) == ["ok", "failed"]


def test_warnings_stay_with_their_fit_when_it_is_reused(tmp_path):
    data = SITES.assign(a=SITES["a"].where(SITES.index > 4))
    for _ in range(2):
        with pytest.warns(mx.FitWarning, match="1 of 3 fits warned.*5 of 3,000 rows"):
            table = fit_many(data, variables="each", resume=tmp_path)
        assert set(table.query("status == 'doubtful'")["variables"]) == {"a"}


def test_an_interrupted_batch_resumes(tmp_path, fitted, monkeypatch):
    run_job = _running.run_job

    def interrupted(job):
        if job.labels["variables"] == "c":
            raise KeyboardInterrupt
        return run_job(job)

    with monkeypatch.context() as patch:
        patch.setattr(_running, "run_job", interrupted)
        with pytest.raises(KeyboardInterrupt):
            fit_many(SITES, variables="each", resume=tmp_path)
    resumed = fit_many(SITES, variables="each", resume=tmp_path)
    assert [labels["variables"] for labels in fitted] == ["a", "b", "c"]
    pd.testing.assert_frame_equal(resumed, fit_many(SITES, variables="each"), check_exact=True)


def test_only_the_fits_that_changed_are_repeated(tmp_path, fitted):
    def repeated(data, **options):
        fitted.clear()
        fit_many(data, variables="each", resume=tmp_path, **options)
        return "".join(labels["variables"] for labels in fitted)

    assert repeated(SITES) == "abc"
    assert repeated(SITES.assign(b=SITES["b"] * 2)) == "b"
    assert repeated(SITES, quantile=[0.9, 0.95]) == "abc"
    assert repeated(SITES, model_options={"per_year": 10}) == "abc"
    assert repeated(SITES, levels={"a": 5, "b": 5, "c": 5}) == "abc"
    assert repeated(SITES, levels={"a": 5, "b": 5, "c": 6}) == "c"


def test_equal_priors_are_reused_and_changed_ones_are_not(tmp_path, fitted):
    import pymc as pm

    for scale, count in (0.1, 1), (0.1, 1), (0.2, 2):
        options = {"priors": {"xi": pm.Normal.dist(0, scale)}}
        fit_many(SITES["a"], model_options=options, resume=tmp_path)
        assert len(fitted) == count


def test_posteriors_depend_on_the_seed_and_not_on_the_executor_or_the_other_fits():
    options = {"method": "sample", "variables": "each", "random_seed": 1}
    alone = fit_many(SITES["b"], **options)
    both = fit_many(SITES[["a", "b"]], workers=2, **options)
    pd.testing.assert_frame_equal(both.query("variables == 'b'").reset_index(drop=True), alone)
    assert fit_many(SITES["b"], **options | {"random_seed": 2})["value"][0] != alone["value"][0]
    assert both["max_rhat"].max() < 1.01


def test_a_dask_worker_killed_part_way_changes_nothing(tmp_path):
    marker = tmp_path / "killed"

    class DieOnThirdFit(WorkerPlugin):
        started = 0

        def transition(self, key, start, finish, **details):
            self.started += finish == "executing"
            if self.started == 3 and not marker.exists():
                marker.touch()
                os.kill(os.getpid(), 9)

    options = {"variables": "pairs", "quantile": [0.85, 0.9, 0.95]}
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
    )
    with cluster, Client(cluster, set_as_default=False) as client:
        client.register_plugin(DieOnThirdFit())
        table = fit_many(SITES, scheduler=cluster.scheduler_address, **options)
    assert marker.exists()
    pd.testing.assert_frame_equal(table, fit_many(SITES, **options))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "site"}, "no column 'site'"),
        ({"by": "value"}, "Rename the grouping column"),
        ({"variables": ["a", "b"]}, "list of lists"),
        ({"variables": [["a", "z"]]}, "no column 'z'"),
        ({"family": ["logistic", "gauss"]}, "no family 'gauss'"),
        ({"quantile": []}, "quantile is empty"),
        ({"quantile": 0.9, "threshold": 2}, "not both"),
        ({"threshold": {"z": 2}}, "no column 'z'"),
        ({"model": "maxima", "quantile": 0.9}, "no quantile="),
        ({"model_options": {"block": "year"}}, "no block="),
        ({"sample_options": {"draws": 10}}, "do not apply"),
        ({"variables": "pairs", "levels": {"a": 5, "b": 5}}, "no level for 'c'"),
        ({"variables": "pairs", "levels": {"a": 5, "b": 5}, "given": {"c": 5}}, "lacks a column"),
        ({"price": "z"}, "no column 'z'"),
        ({"period": 10, "model_options": {"deseasonalize": True}}, "no return level"),
        ({"model_options": {"pool": ["xi"]}}, "pool= is a prior"),
        ({"model_options": {"pool": ["xi"]}, "method": "sample", "variables": "each"}, "three or"),
        ({"model_options": {"structure": mx.Graph([("a", "z")])}}, "no column 'z'"),
        ({"variables": "pairs", "period": 10, "how": 3}, "number of the 2 levels"),
        ({"workers": 0}, "workers is 0"),
    ],
)
def test_mistakes_are_refused_before_any_fit(options, message, fitted):
    with pytest.raises(mx.DataError, match=message):
        fit_many(SITES, **options)
    assert not fitted


def chain_of_sites():
    steps = np.abs(np.subtract.outer(*[np.arange(4.0)] * 2))
    z = mx.simulate.max_stable(mx.families.HuslerReiss(0.5 * steps), 80, random_seed=1)
    return pd.DataFrame(np.log(z), columns=list("abcd"))


@pytest.mark.filterwarnings("ignore::mvext_bayes.FitWarning")
def test_a_site_that_is_left_out_of_a_graph_joins_its_neighbours():
    options = {"structure": mx.Graph([("a", "b"), ("b", "c"), ("c", "d")])}
    asked = {"model": "maxima", "family": "husler_reiss", "model_options": options}
    data = chain_of_sites()
    table = fit_many(data, variables=[["a", "c", "d"], ["a", "d"], ["b"]], **asked)
    rows = table.query("variables == 'a,c,d'").set_index("quantity")["value"]
    own = mx.Graph([("a", "c"), ("c", "d")])
    single = mx.MaximaModel(data[["a", "c", "d"]], "husler_reiss", structure=own).mle()
    expected = single.summary()["value"]
    assert rows[expected.index].to_numpy() == pytest.approx(expected.to_numpy(), rel=1e-3)
    assert "failed" not in set(table["status"])


def test_a_kept_fit_is_found_by_its_own_sites_graph_and_covariates():
    places = pd.DataFrame({"x": [0.0, 1, 2, 3], "y": 0.0}, list("abcd"))
    moved = places.assign(y=[0, 0, 0, 1.0])

    def keys(**options):
        whole = _jobs.Job({}, chain_of_sites(), "maxima", options, {}, Questions(), 1)
        sets = [["a", "b", "c"], ["b", "c", "d"]]
        return np.array([job.key() for job in plan(whole, [], sets, {"family": ["gaussian"]})])

    first = keys(structure=mx.Sites(places))
    assert list(first == keys(structure=mx.Sites(places.copy()))) == [True, True]
    assert list(first == keys(structure=mx.Sites(moved))) == [True, False]
    assert list(first == keys(structure=mx.Sites(places, degrees=True))) == [False, False]
    chain, star = ([("a", "b"), ("b", "c"), (end, "d")] for end in "cb")
    assert list(keys(structure=mx.Graph(chain)) == keys(structure=mx.Graph(star))) == [True, False]
    pooled = [keys(pool={"mu": "y"}, sites=table) for table in (places, moved)]
    assert list(pooled[0] == pooled[1]) == [True, False]
