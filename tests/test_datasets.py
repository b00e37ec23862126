import numpy as np
import pandas as pd
import pytest

import mvext_bayes as mx

SHAPES = {
    "loss_alae": (1500, 3),
    "dover_harwich": (81, 3),
    "wave_surge": (2894, 2),
    "leeds_winter": (532, 5),
    "port_pirie": (65, 2),
    "danish_fire": (2167, 1),
}


@pytest.mark.parametrize(("name", "shape"), SHAPES.items())
def test_data_sets_have_their_published_size(name, shape):
    assert mx.datasets.load(name).shape == shape


@pytest.mark.parametrize("name", mx.datasets.describe().index)
def test_every_data_set_is_credited_and_has_its_value_columns(name):
    description = mx.datasets.describe(name)
    assert set(description.columns) <= set(mx.datasets.load(name))
    for text in (description.units, description.credit, description.source, description.licence):
        assert text
        assert text in repr(description)


def test_values_match_the_source_packages():
    claims = mx.datasets.load("loss_alae")
    assert claims["capped"].dtype == bool
    assert claims["capped"].sum() == 34
    np.testing.assert_allclose(claims[["loss", "alae"]].quantile(0.9), [100_000, 25_924.7])
    waves = mx.datasets.load("wave_surge")
    np.testing.assert_allclose(waves.quantile(0.95), [6.08, 0.322])
    assert mx.datasets.load("dover_harwich").isna().sum().tolist() == [9, 30, 0]
    assert (mx.datasets.load("danish_fire")["loss"] > 10).sum() == 109


def test_delaware_is_daily_and_peaks_in_the_flood_of_1955():
    flows = mx.datasets.load("delaware")
    assert (np.diff(flows.index) == pd.Timedelta(days=1)).all()
    assert flows["trenton"].idxmax() == pd.Timestamp("1955-08-20")


def test_unknown_name_lists_the_known_ones():
    with pytest.raises(mx.DataError, match="wave_surge"):
        mx.datasets.load("wavesurge")
