"""A formula may come from a stranger's file: it must not run code, hang or fill the memory."""

from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mvext_bayes import DataError
from mvext_bayes.inference._margins._covariates import build_design, covariate_names

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({name: RNG.uniform(1, 2, 1200) for name in "abcdefghijkl"})
TABLE["count"] = RNG.integers(1, 5, len(TABLE))
TABLE["site"] = RNG.choice(["north", "south"], len(TABLE))

FUZZ = settings(
    max_examples=300,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)

# Each writes the file "m" in the working folder, if it is run.
WRITERS = [
    "open('m', 'w')",
    "open(chr(109), chr(119))",
    "np.savetxt('m', a)",
    "a.to_csv('m')",
    "__import__('pathlib').Path('m').touch()",
    "(lambda: open('m', 'w'))()",
    "[open('m', 'w') for _ in 'x']",
    'f\'{open("m", "w")}\'',
    "ｏｐｅｎ('m', 'w')",
]
SURROUNDINGS = [
    *("center(§)", "I(§)", "{§}", "(§)", "[§]", "C(a, §)", "C(a, levels=[§])", "poly(a, degree=§)"),
    *("§ ~ 1", "§ ~ a", "a ~ §", "~ §", "§ | a", "[§ ~ a]", "§ +~ a", "§ %~% a", "§ + a", "a:§"),
    *("abs(a)[§]", "abs(§)(a)", "scale(a, **§)", "`§`", "I(`a` + §)", "I(a) # §", "I(a\n+ §)"),
    *("center(a, '\"+§+\"')", "scale(a, '\" if § else 0,#')", "I('`' + § + '`')", "'§'"),
]


@pytest.fixture
def marker(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path / "m"


def by_every_route(formula):
    """Any error but a refusal fails the test."""
    with suppress(DataError):
        covariate_names({"mu": formula})
    with suppress(DataError):
        build_design(formula, TABLE[:40]).at(TABLE[:2])


@pytest.mark.parametrize("writer", WRITERS)
def test_code_left_of_the_tilde_or_anywhere_else_is_not_run(marker, writer):
    for surrounding in SURROUNDINGS:
        for inner in (writer, f"center({writer})"):
            formula = surrounding.replace("§", inner)
            for form in (formula, [formula], {"lhs": formula}):
                by_every_route(form)
            assert not marker.exists(), formula
    eval(writer, {"np": np, "a": TABLE["a"]})
    assert marker.exists(), "The writer is harmless, so it tests nothing."


@FUZZ
@given(
    st.sampled_from(WRITERS),
    st.lists(st.sampled_from(SURROUNDINGS), max_size=4),
    st.lists(st.tuples(st.integers(0, 200), st.sampled_from("`'\"\\(){}[]~|%#, \n")), max_size=2),
)
def test_no_nesting_or_stray_character_lets_code_through(marker, formula, surroundings, strays):
    for surrounding in surroundings:
        formula = surrounding.replace("§", formula)
    for place, character in strays:
        place %= len(formula) + 1
        formula = formula[:place] + character + formula[place:]
    by_every_route(formula)
    assert not marker.exists()


def grown(inner):
    operators = st.sampled_from(["+", "-", "*", "/", "**", "%", "<<", ":", ">", "==", "&", ","])
    functions = st.sampled_from(["I", "C", "abs", "np.exp", "center", "poly", "bs", "cc", "cr", ""])
    return st.one_of(
        st.builds("{} {} {}".format, inner, operators, inner),
        st.builds("{}({})".format, functions, inner),
        st.builds("{}({}, {})".format, functions, inner, inner),
        inner.map("[{}]".format),
    )


@FUZZ
@given(
    st.recursive(
        st.sampled_from(["a", "b", "count", "site", "pi", "3", "9", "999999999999", "'x'", "open"]),
        grown,
        max_leaves=8,
    )
)
def test_any_mix_of_the_allowed_parts_is_built_or_refused(marker, formula):
    by_every_route(formula)
    by_every_route(f"I({formula})")
    assert not list(marker.parent.iterdir())


@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        ("I(a * 9**9**9)", "too large"),
        ("I(a * I(9)**I(9)**I(9))", "too large"),
        ("I(a * 9**(10**30 + 10**9 - 10**30))", "too large"),
        ("I(a * abs(10**30)**abs(10**30))", "too large"),
        ("I(a + (1 << 10**11))", "too large"),
        ("I(a * C(9)**C(9)**C(9))", "needs a column"),
        ("I(a * ((1 > 0) + 8)**9**8)", "needs a column"),
        ("C(a, levels=[1] * 10**11)", "needs numbers"),
        ("I(site == 'x' * 10**11)", "needs numbers"),
        ("I('%99999999999d' % count)", "needs numbers"),
        ("I(site * 10**9)", "needs numbers"),
        ("poly(a, 10**9)", "degrees of freedom"),
        ("bs(a, df=5, degree=10**9)", "degrees of freedom"),
        ("cc(a, df=10**9)", "degrees of freedom"),
        ("bs(a, knots=b)", "first argument"),
        ("bs(bs(bs(a, 99), 99), 99)", "single column"),
        ("I(poly(a) * center(b))", "Join a basis"),
        ("a ** 999999999999", "order of interactions"),
        ("(a + b + c + d) ** 99", "too many interactions"),
        ("*".join(f"x{i}" for i in range(40)), "too many interactions"),
        ("poly(a, 99):poly(b, 99):poly(c, 99)", "columns of 1,200 rows"),
        ("C(a)", "columns of 1,200 rows"),
        (":".join(f"C({name} > 0)" for name in "abcdefghijkl"), "crosses more than"),
        ("I(" + "-" * 5000 + "a)", "cannot be read"),
        ("a + " * 5000 + "a", "characters"),
        ("sin(a, b)", "one column"),
        ("center(a, _state=1)", "public name"),
        ("center(a, '\"')", "quotes"),
        ("I(open)", "needs the columns"),
    ],
    ids=lambda value: value[:30],
)
def test_what_would_hang_or_fill_the_memory_is_refused(formula, reason):
    with pytest.raises(DataError, match=reason):
        build_design(formula, TABLE)
