import copy
import importlib
import sys
import threading

import numpy as np
import pandas as pd
import pytest

from mvext_bayes import DataError
from mvext_bayes._parallel import _store
from mvext_bayes._parallel._store import ResultStore, fingerprint


def test_numbers_come_back_exactly(tmp_path):
    ResultStore(tmp_path).put("a", [0.1 + 0.2, np.inf, np.nan])
    np.testing.assert_array_equal(ResultStore(tmp_path).get("a"), [0.1 + 0.2, np.inf, np.nan])
    assert ResultStore(tmp_path).get("b") is None


def test_an_interrupted_write_leaves_the_earlier_result(tmp_path):
    store = ResultStore(tmp_path)
    store.put("a", [1])
    with pytest.raises(TypeError):
        store.put("a", [2, object()])
    assert store.get("a") == [1]
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("damage", [b"", b'{"key": "a", "res', b"[1]", b"\xff\x00\xfe"])
def test_a_damaged_file_counts_as_absent(tmp_path, damage):
    ResultStore(tmp_path).put("a", [1])
    next(tmp_path.iterdir()).write_bytes(damage)
    assert ResultStore(tmp_path).get("a") is None


def test_another_version_does_not_reuse_a_result(tmp_path, monkeypatch):
    ResultStore(tmp_path).put("a", [1])
    monkeypatch.setattr(_store, "code_version", lambda: "later")
    assert ResultStore(tmp_path).get("a") is None


def test_any_change_of_content_changes_the_fingerprint():
    table = pd.DataFrame({"a": [1.0, 2.0], "b": [3.0, 4.0]})
    variants = [
        table,
        table + np.array([[0, 0], [0, 1e-15]]),
        table[::-1],
        table.rename(columns={"a": "c"}),
        table.set_axis(pd.date_range("2000", periods=2)),
        table.set_axis(pd.date_range("2001", periods=2)),
        *([["a"], ["b"]], [["a", "b"]], ["ab"], {"a": 1}, {"a": "1"}, {"a": None}),
        *(np.zeros(5000), np.eye(1, 5000, 2500)[0], lambda: 1, lambda: 2),
    ]
    assert len(set(map(fingerprint, variants))) == len(variants)
    assert fingerprint([table.copy(), np.float64(0.9)]) == fingerprint([table, 0.9])


def test_a_file_in_the_folders_place_is_refused(tmp_path):
    (tmp_path / "kept").touch()
    with pytest.raises(DataError, match="Name another folder"):
        ResultStore(tmp_path / "kept")


class Label:
    def __init__(self, hidden):
        self.hidden = hidden

    def __repr__(self):
        return "alike"


class Quiet(float):
    def __repr__(self):
        return "alike"


def test_values_that_print_alike_have_different_fingerprints():
    def seasons(order):
        return pd.Series(pd.Categorical(["wet", "dry"], categories=order))

    def noted(note):
        table = pd.DataFrame({"a": [1.0]})
        table.attrs["note"] = note
        return table

    days = pd.date_range("2000", periods=2, tz="UTC")
    variants = [
        *(pd.DataFrame({Label(i): [1.0]}) for i in range(2)),
        *(pd.Series([Label(i)]) for i in range(2)),
        *(pd.Series([label, "a"], dtype=object) for label in (1, "1")),
        *(seasons(order) for order in (["wet", "dry"], ["dry", "wet"])),
        *(pd.Series(0.0, days.tz_convert(zone)) for zone in ("UTC", "Asia/Tokyo")),
        *(pd.Series([1, last], dtype="Int64") for last in (0, None)),
        *(noted(1), noted(2), Quiet(1), Quiet(2)),
        *(1, np.timedelta64(1, "ns"), np.datetime64(1, "ns"), pd.Timedelta(1, "D")),
    ]
    digests = list(map(fingerprint, variants))
    assert len(set(digests)) == len(variants)
    assert list(map(fingerprint, copy.deepcopy(variants))) == digests


def test_a_change_to_an_imported_function_changes_its_fingerprint(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    digests = set()
    for answer in (1, 20):
        (tmp_path / "own_payoff.py").write_text(f"def payoff():\n    return {answer}\n")
        _store._source_digest.cache_clear()  # As in a new process.
        digests.add(fingerprint(importlib.import_module("own_payoff").payoff))
        del sys.modules["own_payoff"]
    assert len(digests) == 2


def test_what_cannot_be_described_is_never_found_again():
    lock = threading.Lock()
    assert fingerprint(lock) != fingerprint(lock)
