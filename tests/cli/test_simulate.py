import io
import json
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

from mvext_bayes import simulate
from mvext_bayes.cli._app import app
from mvext_bayes.cli._simulate import Parameters
from mvext_bayes.families import (
    AsymmetricLogistic,
    AsymmetricMixed,
    AsymmetricNegativeLogistic,
    Bilogistic,
    Dirichlet,
    HuslerReiss,
    Inverted,
    Logistic,
    LogisticMixture,
    NegativeBilogistic,
    NestedLogistic,
    StudentT,
)
from mvext_bayes.families._registry import copula_of, family_classes


def run(words):
    return CliRunner().invoke(app, ["simulate", *shlex.split(words)])


def drawn(words):
    result = run(f"{words} -n 50 --seed 1")
    assert result.exit_code == 0, result.output
    return pd.read_csv(io.StringIO(result.stdout)).to_numpy()


@pytest.mark.parametrize(
    ("words", "family"),
    [
        ("logistic --lam 2 --dim 3", Logistic(0.5, 3)),
        (
            "nested-logistic --alpha 0.8,0.4 --tree [[0,1],2]",
            NestedLogistic([0.8, 0.4], [[0, 1], 2]),
        ),
        (
            "asymmetric_logistic --alpha 0.4 --weights [[0.9,0.6]]",
            AsymmetricLogistic([0.4], [[0.9, 0.6]]),
        ),
        ("husler_reiss --variogram [[0,1],[1,0]]", HuslerReiss([[0, 1], [1, 0]])),
        (
            "asymmetric_negative_logistic --theta 2 --weights 0.9,0.6",
            AsymmetricNegativeLogistic(2, [0.9, 0.6]),
        ),
        ("bilogistic --alpha 0.3 --beta 0.7", Bilogistic(0.3, 0.7)),
        ("negative_bilogistic --alpha 0.5 --beta 2", NegativeBilogistic(0.5, 2)),
        ("asymmetric_mixed --alpha 1 --beta -0.1", AsymmetricMixed(1, -0.1)),
        ("dirichlet --alpha 0.6,2.5,1", Dirichlet([0.6, 2.5, 1])),
    ],
)
@pytest.mark.parametrize("sampler", ["max_stable", "generalized_pareto"])
def test_families_give_the_librarys_draws(words, family, sampler):
    expected = getattr(simulate, sampler)(family, 50, random_seed=1)
    assert drawn(f"{words} --sampler {sampler}") == pytest.approx(expected, rel=1e-12)


def test_copulas_and_arch_give_the_librarys_draws():
    margins = [stats.pareto(2), stats.t(3, scale=2)]
    expected = simulate.copula("t", 50, correlation=-0.5, df=4, margins=margins, random_seed=1)
    words = "t --correlation -0.5 --df 4 --margins 'pareto(2), t(3, scale=2)'"
    assert drawn(words) == pytest.approx(expected)
    path = simulate.Arch(0.9, 2).sample(50, random_seed=1)
    assert drawn("arch --lam 0.9 --beta 2")[:, 0] == pytest.approx(path)


@pytest.mark.parametrize(
    ("words", "family"),
    [
        ("student_t --correlation 0.5 --df 4 --dim 3", StudentT(0.5, 4, dim=3)),
        ("logistic_mixture --alpha 0.4 --weight 0.3", LogisticMixture(0.4, 0.3)),
        ("inverted_logistic --lam 2", Inverted(Logistic(0.5))),
        ("inverted_dirichlet --alpha 1,2", Inverted(Dirichlet([1, 2]))),
    ],
)
def test_fading_families_have_uniform_margins_unless_given_others(words, family):
    log_p = copula_of(family).draw(50, np.random.default_rng(1))
    assert drawn(words) == pytest.approx(1 - np.exp(log_p))
    assert drawn(f"{words} --margins expon") == pytest.approx(-log_p)


def test_every_family_is_in_the_help_and_has_flags_for_its_parameters():
    shown = run("--help").stdout
    for name, kind in family_classes().items():
        assert name.removeprefix("inverted_") in shown
        assert set(kind._core_ndim) <= set(vars(Parameters()))


def test_gumbel_margins_are_the_logarithm_of_frechet_ones():
    frechet = drawn("logistic --alpha 0.5")
    assert drawn("logistic --alpha 0.5 --margins gumbel_r") == pytest.approx(np.log(frechet))


def test_json_holds_the_data_or_names_the_file(tmp_path):
    words = "fgm --theta 1 -n 100 --contaminate 0.05 --columns a,b --seed 2 --json"
    data = pd.DataFrame(json.loads(run(words).stdout)["data"])
    path = tmp_path / "sample.parquet"
    assert json.loads(run(f"{words} -o '{path}'").stdout)["rows"] == 105
    pd.testing.assert_frame_equal(pd.read_parquet(path), data)
    assert "--overwrite" in run(f"{words} -o '{path}'").stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("joe", "Choose from"),
        ("logistic", "alpha"),
        ("logistic --alpha 2", "(0, 1]"),
        ("logistic --alpha half", "Write a number"),
        ("logistic --alpha 0.5,0.6", "one number"),
        ("logistic --theta 2", "does not apply"),
        ("logistic --alpha 0.5 --columns a", "1 names for 2"),
        ("logistic --alpha 0.5 --sampler shi --margins norm", "Leave it out"),
        ("logistic --alpha 0.5 --margins norm,norm,norm", "Make them agree"),
        ("nested_logistic --alpha 0.5", "needs --tree"),
        ("husler_reiss --variogram 1", "Write a list"),
        ("bilogistic --alpha 0.5", "needs --beta"),
        ("bilogistic --alpha 0.5 --beta 0.5 --dim 3", "does not apply"),
        ("dirichlet --alpha 2", "two or more variables"),
        ("dirichlet --alpha [[1,2],[3,4]]", "several models"),
        ("inverted_logistic --alpha 0.5 --sampler shi", "max-stable"),
        ("gaussian --correlation 0.5 --sampler shi", "max-stable"),
        ("clayton", "takes --theta"),
        ("clayton --theta 1 --margins pareto", "with their parameters"),
        ("clayton --theta 1 --margins 'print(1)'", "distributions of scipy.stats"),
        ("arch", "needs --lam"),
        ("arch --lam 0.5 --sampler shi", "for the families"),
    ],
)
def test_mistakes_get_one_line_and_no_output(words, message):
    result = run(words)
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr
