"""Runs the examples in the docstrings, each as a user would: in a fresh namespace and folder."""

import doctest
import pkgutil
import re
from decimal import Decimal
from importlib import import_module

import matplotlib.pyplot as plt
import pytest

import mvext_bayes as mx

pytestmark = pytest.mark.examples
FRACTION = re.compile(r"(-?\d[\d,]*\.\d+(?:e[-+]?\d+)?)")


class LastDigitChecker(doctest.OutputChecker):
    """Lets a decimal's last digit be off by one, as rounding on another machine may make it."""

    def check_output(self, want, got, optionflags):
        wanted, found = FRACTION.split(want), FRACTION.split(got)
        if len(wanted) == len(found):
            for place in range(1, len(found), 2):
                if are_neighbours(wanted[place], found[place]):
                    found[place] = wanted[place]
        return super().check_output(want, "".join(found), optionflags)


def are_neighbours(wanted, found):
    wanted, found = (Decimal(text.replace(",", "")) for text in (wanted, found))
    return abs(wanted - found) <= Decimal(1).scaleb(wanted.as_tuple().exponent)


def docstrings_with_examples():
    modules = pkgutil.walk_packages(mx.__path__, "mvext_bayes.")
    for name in (module.name for module in modules if not module.name.endswith("__main__")):
        found = doctest.DocTestFinder().find(import_module(name), globs={})
        yield from (docstring for docstring in found if docstring.examples)


def test_the_examples_give_what_they_show(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(LastDigitChecker(), False, doctest.NORMALIZE_WHITESPACE)
    names, failures = set(), []
    for docstring in docstrings_with_examples():
        names.add(docstring.name.rpartition(".")[2])
        runner.run(docstring, out=failures.append)
        plt.close("all")
    assert not failures, "\n".join(failures)
    assert {"read_table", "Estimate", "hill", "GenPareto"} < names


@pytest.mark.parametrize(
    ("got", "accepted"),
    [
        ("0.631 [1.20e-04, 12]", True),
        ("0.632 [1.19e-04, 12]", True),
        ("0.633 [1.20e-04, 12]", False),
        ("0.631 [1.20e-03, 12]", False),
        ("0.631 [1.20e-04, 13]", False),
        ("0.631 [nan, 12]", False),
    ],
)
def test_only_a_last_decimal_may_differ(got, accepted):
    assert LastDigitChecker().check_output("0.631 [1.20e-04, 12]\n", f"{got}\n", 0) == accepted
