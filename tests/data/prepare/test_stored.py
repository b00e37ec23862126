import json
from dataclasses import fields
from datetime import timedelta, timezone

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dateutil import tz

import mvext_bayes as mx
from mvext_bayes.data._prepare._pipeline import threshold_observations
from mvext_bayes.data._prepare._stored import restore_observations, store_observations

NEW_KEYS = (
    "years",
    "time_note",
    "event_note",
    "visible",
    "cycle",
    "peaks_of",
    "rounded",
    "history",
)


def observations(zone=None):
    rng = np.random.default_rng(1)
    days = pd.date_range("2000-01-01 12:00", periods=1500, tz=zone)
    data = pd.DataFrame(rng.exponential(size=(1500, 2)), days, ["a", "b"])
    data["regime"] = rng.choice(["wet", "dry"], 1500)
    censored = {"a": rng.random(1500) < 0.01}
    return threshold_observations(
        data, decluster=1, censored=censored, covariates=["regime"], deseasonalize=True
    )


def stored(seen):
    settings, arrays = store_observations(seen)
    return json.loads(json.dumps(settings)), xr.Dataset(arrays)


def storms():
    """With the fields that cannot go with those of :func:`observations`."""
    values = np.random.default_rng(2).exponential(size=(1500, 1)).round(1)
    history = {"a": mx.History({1990: -9, 1991: (-np.inf, -8)}, above=-8, years=(1990, 1995))}
    return threshold_observations(
        pd.DataFrame(values * [-1, 1], columns=["a", "b"]),
        tail={"a": "lower"},
        per_year=365,
        decluster=1,
        peaks_of="a",
        rounded=0.1,
        history=history,
    )


def test_every_field_is_restored():
    restored = set()
    for seen in (observations(), storms()):
        back = restore_observations(*stored(seen))
        for field in fields(seen):
            before, after = getattr(seen, field.name), getattr(back, field.name)
            if before is None or (isinstance(before, dict) and not before):
                continue
            restored.add(field)
            if field.name == "cycle":
                assert after.mean.equals(before.mean)
                assert after.log_spread.equals(before.log_spread)
            else:
                assert after.equals(before) if hasattr(before, "equals") else after == before
    assert restored == set(fields(seen))


@pytest.mark.parametrize(
    "damage",
    [
        {"tail": ["upper"]},
        {"peaks_of": "c"},
        {"rounded": {"a": -1}},
        {"history": {"a": {"above": 1}}},
        {"history": []},
    ],
)
def test_damaged_settings_of_storms_are_refused(damage):
    settings, arrays = stored(storms())
    with pytest.raises(mx.DataError, match="damaged"):
        restore_observations(settings | damage, arrays)


def test_a_file_of_format_1_gets_its_years_and_notes():
    seen = observations()
    settings, arrays = stored(seen)
    back = restore_observations({k: v for k, v in settings.items() if k not in NEW_KEYS}, arrays)
    assert back.years.tolist() == pytest.approx([1500 / 365.25] * 2)
    assert "4.11 years" in back.time_note
    assert "need not be simultaneous" in back.event_note
    assert (back.visible, back.cycle) == (None, None)


@pytest.mark.parametrize(
    "zone",
    [
        "UTC",
        "America/Argentina/Buenos_Aires",
        "dateutil/Europe/Berlin",
        tz.tzutc(),
        tz.tzoffset("NST", -12_600),
        timezone(timedelta(hours=1), "MEZ"),
        timezone(timedelta(hours=1), "CET"),
        timezone(timedelta(hours=-5, minutes=-45)),
    ],
)
def test_dates_keep_their_instant_and_their_local_time(zone):
    dates = (seen := observations(zone)).table.index
    back = restore_observations(*stored(seen)).table.index
    assert (back == dates).all()
    assert back.tz_localize(None).equals(dates.tz_localize(None))


@pytest.mark.parametrize(
    ("name", "hours"),
    [
        ("tzfile('/usr/share/zoneinfo/Europe/Berlin')", 1),
        ("tzfile('Europe/Berlin')", 1),
        ("tzoffset('NST', -12600)", -3.5),
        ("pytz.FixedOffset(120)", 2),
        ("tzutc()", 0),
        ("MEZ", None),
        ("tzlocal()", None),
        ("UTC+99:00", None),
        ("Europe", None),
    ],
)
def test_zones_open_as_format_1_printed_them(name, hours):
    settings, arrays = stored(seen := observations("UTC"))
    settings["index"]["zone"] = name
    back = restore_observations(settings, arrays)
    assert (back.table.index == seen.table.index).all()
    assert back.table.index[0].utcoffset() == timedelta(hours=hours or 0)
    assert ("shown in UTC" in back.notes[-1]) == (hours is None)


@pytest.mark.parametrize("spelling", ["dateutil/{}", "tzfile('{}')", "{}", "../../../..{}"])
def test_a_zone_is_never_read_from_a_path(tmp_path, spelling):
    # A valid zone file: one local time type, an hour ahead of UTC.
    counts = np.array([0, 0, 0, 0, 1, 4], ">i4").tobytes()
    path = tmp_path / "zone"
    path.write_bytes(b"TZif" + bytes(16) + counts + (3600).to_bytes(4) + b"\0\0ONE\0")
    assert pd.Timestamp("2000", tz=f"dateutil/{path}").utcoffset() == timedelta(hours=1)
    settings, arrays = stored(observations("UTC"))
    settings["index"]["zone"] = spelling.format(path)
    assert restore_observations(settings, arrays).table.index[0].utcoffset() == timedelta(0)


def test_a_setting_of_any_other_type_or_shape_is_refused_or_harmless():
    settings, arrays = stored(observations("UTC"))
    junk = [True, -1, 10**400, float("nan"), "x", [], [[]], [1], ["a", "a"], [None, 1], {"a": 1}]
    parts = [settings, settings["index"], settings["covariates"][0], settings["cycle"]]
    accepted = set()
    for part in parts:
        for key, original in list(part.items()):
            for value in junk:
                part[key] = value
                try:
                    restore_observations(settings, arrays)
                    accepted.add(key)
                except mx.DataError:
                    pass
            part[key] = original
    free = {"notes", "doubts", "time_note", "event_note", "name", "zone", "categorical"}
    # No covariates, and a step of 1 for column a, are settings like any other.
    assert accepted == free | {"covariates", "rounded"}


@pytest.mark.parametrize("key", ["values", "capped", "index", "covariate_0"])
def test_an_array_of_another_shape_is_refused(key):
    settings, arrays = stored(observations())
    with pytest.raises(mx.DataError, match="damaged"):
        restore_observations(settings, arrays.assign({key: ("other", np.zeros(3))}))
