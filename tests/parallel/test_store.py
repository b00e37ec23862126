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
