"""Faults sit where features meet, so every pair of features meets here, on records of known truth.

A record is 200 years of days, each with two standard Gumbel values joined by a logistic copula.
Each case spoils it in its own way, fits it, and asks one question. The answer must be the truth
within its error, unless the library warns or refuses for a cause that the case really has. To add
a feature, give it a line in ``FEATURES`` and a step in ``Record``.
"""

import re
import warnings
from dataclasses import dataclass, field, replace
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

import mvext_bayes as mx

FEATURES = {
    "rows": ["days", "events", "years", "months"],
    "tail": ["upper", "lower"],
    "gaps": ["none", "scattered", "outage", "late start"],
    "caps": ["none", "high", "low"],
    "covariates": ["none", "trend", "category"],
    "seasons": ["all year", "summers", "summers and a stray year"],
    "steps": ["daily", "weekdays", "halved", "only high rows"],
    "family": ["logistic", "logistic_mixture"],
    "answer": [
        *("level", "quantile", "period", "all", "any", "given"),
        *("region", "payoff", "premium", "events"),
        *("life", "life level", "contour"),
    ],
    "saved": [False, True],
}
# These meet the features above in cases of their own, since many such pairs are refused, and a
# refusal would hide the case's other pairs.
WITH_EXTRAS = FEATURES | {
    "extra": ["mixed tails", "fixed", "rounded", "history", "storms", "conditional", "graph"],
    "family": ["logistic"],
    "answer": ["quantile", "all", "count"],
}
# What a warning or a refusal must speak of, to excuse an answer that a feature made wrong.
CAUSES = {
    ("steps", "halved"): "interval|step|clusters",
    ("steps", "only high rows"): "years=|Incomplete",
    ("gaps", "scattered"): "Incomplete|gap",
    ("caps", "low"): "cap",
    ("tail", "lower"): "upper tail",
    ("extra", "history"): "Refused: .*history=",
    ("extra", "storms"): "Refused: .*peaks_of=",
    ("extra", "conditional"): "Refused: .*[cC]onditional",
}
ALPHA, YEARS, STANDARD_ERRORS = 0.6, 200, 4
# No answer may hide behind an interval wider than this, as a standard error of its logarithm.
WIDEST = 0.2


def all_pairs(features):
    """A few cases among which every pair of options occurs, chosen greedily."""
    rng, options = np.random.default_rng(0), list(features.values())
    wanted = {
        ((i, a), (j, b))
        for i, j in combinations(range(len(options)), 2)
        for a, b in product(options[i], options[j])
    }
    while wanted:
        seed = dict(min(wanted, key=str))
        tries = [
            [seed.get(i, each[rng.integers(len(each))]) for i, each in enumerate(options)]
            for _ in range(60)
        ]
        best = max(tries, key=lambda case: len(wanted & set(combinations(enumerate(case), 2))))
        wanted -= set(combinations(enumerate(best), 2))
        yield dict(zip(features, best, strict=True))


@dataclass
class Record:
    """A spoiled table, how to fit it, and what the truth is for the covariates asked about."""

    table: pd.DataFrame
    days_a_year: float = 365.25
    shift: float = 0.0
    options: dict = field(default_factory=dict)
    asked: dict | None = None

    def seasons(self, how, rng):
        if how != "all year":
            dates = self.table.index
            summer = dates.month.isin([5, 6, 7, 8, 9, 10])
            # A summer peril: the stray year's other months are quiet.
            self.table.loc[~summer] = self.table.loc[~summer].clip(upper=0) - rng.random() / 10
            self.table = self.table[summer | ((dates.year == 1900) & ("stray" in how))]
            self.days_a_year = 184

    def covariates(self, how, rng):
        years = self.table.index.year.to_numpy()
        if how == "trend":
            self.table = self.table.add((years // 10 - 190) / 20, axis=0)
            # By decade, so that the days without an exceedance fall into a few groups.
            self.table["decade"] = years // 10
            self.options["covariates"], self.asked, self.shift = (
                {"mu": "decade"},
                {"decade": 195},
                0.25,
            )
        elif how == "category":
            self.table = self.table.add(0.5 * (years % 2), axis=0)
            self.table["phase"] = pd.Categorical(years % 2 + 1)
            self.options["covariates"], self.asked, self.shift = {"mu": "phase"}, {"phase": 2}, 0.5

    def caps(self, how, rng):
        if how != "none":
            limit = (
                7.5 if how == "high" else np.where(rng.random(len(self.table)) < 0.4, 2.0, np.inf)
            )
            self.table["capped"] = self.table["a"] > limit
            self.table["a"] = np.minimum(self.table["a"], limit)
            self.options["censored"] = {"a": "capped"}

    def gaps(self, how, rng):
        years = self.table.index.year
        if how == "scattered":
            self.table.loc[rng.random(len(years)) < 0.15, "b"] = np.nan
        elif how == "outage":
            self.table = self.table[(years < 1830) | (years >= 1870)]
        elif how == "late start":
            self.table.loc[years < 1880, "b"] = np.nan

    def steps(self, how, rng):
        dates = self.table.index
        if how == "weekdays":
            self.table = self.table[dates.day_of_week < 5]
            self.days_a_year *= 5 / 7
        elif how == "halved":
            later = self.table[dates.year >= 1940]
            again = later.set_axis(later.index + pd.Timedelta("12h"))
            self.table = pd.concat([self.table, again]).sort_index()
        elif how == "only high rows":
            self.table = self.table[self.table[["a", "b"]].max(axis=1) > 1]


def spoiled(case, rng):
    days = pd.date_range("1800", f"{1800 + YEARS}", inclusive="left")
    z = mx.simulate.max_stable(mx.families.Logistic(ALPHA), len(days), random_seed=rng)
    record = Record(pd.DataFrame(np.log(z), days, ["a", "b"]))
    for feature in ("seasons", "covariates", "caps", "gaps", "steps"):
        getattr(record, feature)(case[feature], rng)
    return record


def signs_of(case):
    sign = 1 if case["tail"] == "upper" else -1
    return pd.Series({"a": sign, "b": -sign if case.get("extra") == "mixed tails" else sign})


def with_extra(case, record):
    """The table, and the model's further options."""
    table, sign = record.table, signs_of(case)["a"]
    match case.get("extra"):
        case "fixed":
            return table, {"fixed": {"xi": 0}}
        case "rounded":
            # The threshold lies half way between two steps.
            return table.assign(b=table["b"].round(0)), {"rounded": {"b": 1}}
        case "history":
            early = table.index.year < 1820
            great = table.loc[early & (table["a"] > 7), "a"]
            if case["rows"] in ("years", "months"):
                great = great.groupby(great.index.to_period(case["rows"][0].upper())).max()
            capped = sorted([sign * 7.5, sign * np.inf])
            history = mx.History([capped if x == 7.5 else sign * x for x in great], sign * 7, 20)
            return table[~early], {"history": {"a": history}}
        case "storms":
            return table, {"peaks_of": "a"}
        case "graph":
            return table, {"family": "husler_reiss", "structure": mx.Graph()}
    return table, {}


def fitted(case, record, path):
    signs, (table, extra) = signs_of(case), with_extra(case, record)
    table = table.assign(**(table[["a", "b"]] * signs))
    tails = signs.map({1: "upper", -1: "lower"}).to_dict()
    options = record.options | {"tail": tails, "family": case["family"]} | extra
    above = {"threshold": 5.5 * signs, "decluster": "1D" if case["rows"] == "events" else None}
    if case.get("extra") == "conditional":
        del options["family"]
        if case["rows"] in ("years", "months"):
            raise mx.DataError("A conditional model takes no block=.")
        fit = mx.ConditionalModel(table, **above, **options).mle(resamples=100)
    elif case["rows"] in ("years", "months"):
        fit = mx.MaximaModel(table, block=case["rows"][:-1], **options).mle()
    else:
        fit = mx.ThresholdModel(table, **above, **options).mle()
    if case["saved"]:
        fit.save(path / "fit.nc")
        return mx.load(path / "fit.nc"), signs["a"]
    return fit, signs["a"]


def entry(estimate, place):
    draws = None if estimate.draws is None else estimate.draws[:, place]
    value = estimate.value[place]
    return replace(estimate, value=value, lower=np.nan, upper=np.nan, index=None, draws=draws)


def answered(case, record, fit, sign):
    """A positive quantity: its estimate, draws of that, and its truth."""
    # Days pass this level about once in three years, and a block's maximum follows from them.
    level, at = np.log(3 * record.days_a_year) + record.shift, {"covariates": record.asked}
    months = 6 if case["seasons"] != "all year" else 12
    blocks = {"years": 1, "months": months}.get(case["rows"])

    def yearly(mass):
        """The rows a year that pass, from the exponent measure's mass in units of one level's."""
        return mass / 3 if blocks is None else -blocks * np.expm1(-mass / 3 / blocks)

    one, either = yearly(1), yearly(2**ALPHA)
    both, levels = 2 * one - either, (signs_of(case) * level).to_dict()
    if case.get("extra") == "storms" and blocks:
        # Both must pass on the day of a's peak. That peak is as rare as ``heights`` of the level.
        heights = np.linspace(0, 1, 20_001)[1:]
        together = 1 - (1 + heights ** (-1 / ALPHA)) ** (ALPHA - 1)
        both = np.trapezoid(together * np.exp(-heights / 3 / blocks), heights) / 3
    steps = np.linspace(0, 30, 3001)
    excess = np.trapezoid(yearly(np.exp(-steps)), steps)

    def passes(events):
        return (sign * events > level).all(axis=1)

    def per_year(estimate):
        return estimate.map(lambda p: p * fit.per_year)

    def rarity(estimate):
        return estimate.map(lambda x: np.exp(sign * x - level))

    match case["answer"]:
        case "level":
            return rarity(fit.return_level(1 / one, "b", **at)), 1
        case "quantile":
            beyond = one / fit.per_year
            return rarity(fit.quantile(1 - beyond if sign > 0 else beyond, "a", **at)), 1
        case "period":
            return fit.return_period({"b": sign * level}, **at), 1 / one
        case "all":
            return fit.return_period(levels, **at), 1 / both
        case "any":
            return fit.return_period(levels, "any", **at), 1 / either
        case "count":
            counts = fit.exceedance_count(levels, **at)
            return per_year(entry(counts, 2)), both
        case "given":
            known = {"b": sign * level}
            return fit.joint_exceedance({"a": sign * level}, given=known, **at), both / one
        case "region":
            return per_year(fit.probability(passes, n=100_000, **at)), both
        case "payoff":
            found = fit.expectation(lambda e: np.maximum(sign * e["b"] - level, 0), n=40_000, **at)
            return per_year(found), excess
        case "premium":
            return per_year(fit.premium(mx.risk.Net(), "b", retention=level, **at)), excess
        case "life":
            found = fit.joint_exceedance(levels, "any", years=2, **at)
            return found.map(lambda p: -np.log1p(-p)), 2 * 2**ALPHA / 3
        case "life level":
            spared = np.exp(-2 / 3)
            return rarity(fit.quantile(spared if sign > 0 else 1 - spared, "b", years=2, **at)), 1
        case "contour":
            # The point of the any-of contour that has both levels equal.
            def mildness(events):
                return -(sign * events).max(axis=1)

            point = fit.design_point(1 / either, method="any", response=mildness, **at)
            return entry(point, 2).map(lambda least: np.exp(-least - level)), 1
        case "events":
            events = fit.simulate(int(1500 * fit.per_year), random_seed=1, **at)
            # The event set has the fit's own error, and a smaller one of its own.
            like = per_year(fit.joint_exceedance({"a": sign * level}, **at))
            share = (sign * events["a"] > level).mean() * fit.per_year
            return like.map(lambda rate: rate * share / like.value), one


CASES = [*all_pairs(FEATURES), *all_pairs(WITH_EXTRAS)]


def outcome(number, path):
    """ "right", "excused", or what went wrong."""
    case = CASES[number]
    record = spoiled(case, np.random.default_rng(number))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", mx.FitWarning)
        try:
            estimate, truth = answered(case, record, *fitted(case, record, path))
        except mx.DataError as refusal:
            fault = f"Refused: {refusal}"
        else:
            # A maximum on an edge has no interval, and is held to a typical one.
            error = WIDEST / 2 if estimate.draws is None else np.log(estimate.draws).std()
            if abs(np.log(estimate.value / truth)) < STANDARD_ERRORS * min(error, WIDEST):
                return "right"
            fault = f"{estimate.value:.4g} for a true {truth:.4g}."
    said = " ".join([fault, *(str(each.message) for each in caught)])
    causes = [words for (feature, option), words in CAUSES.items() if case.get(feature) == option]
    return "excused" if any(re.search(words, said) for words in causes) else said


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        # A standard error needs fewer draws than the ends of a band do.
        patch.setattr("mvext_bayes.inference._contours._contour._DRAWS", 80)
        patch.setattr("mvext_bayes.inference._answers._at_least._DRAWS", 40)
        return [outcome(number, tmp_path_factory.mktemp("fit")) for number in range(len(CASES))]


@pytest.mark.parametrize("number", range(len(CASES)))
def test_the_answer_is_right_or_its_cause_is_named(outcomes, number):
    assert outcomes[number] in ("right", "excused"), f"{CASES[number]}: {outcomes[number]}"


def test_every_option_is_answered_rightly_somewhere(outcomes):
    right = [case for case, found in zip(CASES, outcomes, strict=True) if found == "right"]
    for features in (FEATURES, WITH_EXTRAS):
        for name, options in features.items():
            assert {case.get(name) for case in right} >= set(options)
    assert len(right) > 0.7 * len(CASES)
