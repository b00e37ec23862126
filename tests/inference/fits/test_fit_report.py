from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import mvext_bayes as mx
from mvext_bayes._digits import supported_digits


def shown(estimate):
    return supported_digits(estimate.value, estimate.lower, estimate.upper)[0]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_page_leads_with_the_fits_answers_and_keeps_names_as_text(normal_fit, tmp_path):
    claims = mx.datasets.load("loss_alae")[["loss", "alae"]].set_axis(["<b>x</b>", "$a_$"], axis=1)
    fit, levels = (
        normal_fit(mx.ThresholdModel(claims, quantile=0.9)),
        {"<b>x</b>": 2e5, "$a_$": 1e5},
    )
    layer = {"variables": "<b>x</b>", "retention": 1e5, "limit": 1e6}
    page = Page(fit.report(tmp_path / "report.html", levels=levels, **layer))
    lead, rest = page.text.split("Parameters", 1)
    assert "<b>x</b> is above 200,000 and $a_$ is above 100,000" in lead
    assert f"is {shown(fit.joint_exceedance(levels))} (" in lead
    assert f"is {shown(fit.premium(mx.risk.Net(), **layer))} for" in lead
    paid = np.clip(claims["<b>x</b>"] - 1e5, 0, 1e6).mean()
    for expected in ("maximum likelihood", "ledford_tawn", "Weissman", f"{round(paid, -2):,.0f}"):
        assert expected in rest
    assert not page.tags & {"b", "script", "link"}
    assert len(page.sources) == 11
    assert all(source.startswith("data:image/png") for source in page.sources)


def test_warnings_come_before_the_answers(normal_fit, tmp_path):
    data = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 20_000)
    page = Page(normal_fit(mx.ThresholdModel(data, quantile=0.93)).report(tmp_path / "report.html"))
    lead = page.text.split("Answers")[0]
    assert "asymptotically independent" in lead
    assert "does not reproduce the data" in lead


def test_minima_with_a_trend_are_answered_for_the_last_row(normal_fit, tmp_path):
    years = np.arange(1901, 2001)
    data = pd.DataFrame({"low": -np.random.default_rng(1).gumbel(years / 50), "year": years})
    fit = normal_fit(mx.MaximaModel(data, tail="lower", covariates={"mu": "year"}))
    text = Page(fit.report(tmp_path / "report.html", period=50)).text
    assert "All answers are for year = 2000" in text
    assert shown(fit.return_level(50, covariates={"year": 2000})) in text
    assert "cannot allow for covariates" in text


def test_nothing_is_overwritten_or_left_half_written(normal_fit, tmp_path):
    fit = normal_fit(mx.ThresholdModel(mx.datasets.load("wave_surge")["wave"]))
    path = tmp_path / "report.html"
    path.write_text("earlier")
    with pytest.raises(mx.DataError, match="overwrite=True"):
        fit.report(path)
    with pytest.raises(mx.DataError, match="height"):
        fit.report(path, levels={"height": 3}, overwrite=True)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]
