"""From the words of ``mvext simulate`` to draws. Imported only once that command runs."""

import ast
import inspect
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from mvext_bayes import simulate
from mvext_bayes._errors import DataError
from mvext_bayes._limits import check_limit
from mvext_bayes.families import Family, Inverted
from mvext_bayes.families._dependence import Dependence
from mvext_bayes.families._registry import copula_of, family_classes
from mvext_bayes.simulate._copula import COPULAS, from_exponential, with_margins

_SAMPLERS = ("max_stable", "generalized_pareto", "shi", "pickands_rejection")
_LISTS = ("tree", "weights", "subsets", "variogram")
_NUMBERS = ("dim", "theta", "df", "beta", "weight")


def draw(
    model: str,
    n: int,
    typed: dict[str, str],
    *,
    sampler: str | None,
    margins: str | None,
    rng: np.random.Generator,
) -> np.ndarray:
    name, families = model.lower().replace("-", "_"), family_classes()
    if name not in (known := dict.fromkeys([*families, *COPULAS, "arch"])):
        raise DataError(f"There is no model {model!r}. Choose from {', '.join(known)}.")
    parameters = {key: _literal(key, text) for key, text in typed.items()}
    max_stable = name in families and issubclass(families[name], Family)
    if sampler is not None and not max_stable:
        raise DataError(
            f"--sampler is for the families that are max-stable, and {model} is not one."
        )
    sampler = (sampler or "max_stable").replace("-", "_")
    if sampler not in _SAMPLERS:
        raise DataError(f"There is no sampler {sampler!r}. Choose from {', '.join(_SAMPLERS)}.")
    if margins is not None and (name == "arch" or sampler != "max_stable"):
        raise DataError("--margins is for copulas and for max-stable draws. Leave it out.")
    laws = None if margins is None else _distributions(margins)

    # A name that is also a family's, such as gaussian, gives the draws of simulate.copula.
    if name in COPULAS:
        _refuse_others(name, parameters, ["dim", *COPULAS[name][1]])
        return simulate.copula(name, n, margins=laws, random_seed=rng, **parameters)
    if name == "arch":
        arch = _build(name, simulate.Arch, _shaped(name, parameters, {"lam": 0}))
        return arch.sample(n, random_seed=rng)

    family = _family(name, families[name], parameters)
    if max_stable:
        rows = getattr(simulate, sampler)(family, n, random_seed=rng)
        return rows if laws is None else with_margins(from_exponential(1 / rows), laws)
    check_limit("number of values drawn", n * family.dim)
    log_p = copula_of(family).draw(n, rng)
    below = -np.expm1(log_p)
    return below if laws is None else with_margins((below, np.exp(log_p)), laws)


def _family(name: str, kind: type[Dependence], parameters: dict[str, Any]) -> Dependence:
    if issubclass(kind, Inverted):
        return Inverted(_family(name, kind._kind, parameters))  # type: ignore[arg-type]
    ranks = dict(kind._core_ndim)
    if "alpha" in ranks:
        ranks["lam"] = ranks["alpha"]
    family = _build(name, kind, _shaped(name, parameters, ranks))
    if family._batch_shape():
        raise DataError("The parameters have too many brackets: they describe several models.")
    return family


def _shaped(name: str, parameters: dict[str, Any], ranks: dict[str, int]) -> dict[str, Any]:
    """A lone number serves as a list of one, but a list never serves as a number."""
    shaped = dict(parameters)
    for key in parameters.keys() & ranks.keys():
        if ranks[key] == 1:
            shaped[key] = np.atleast_1d(parameters[key])
        elif ranks[key] == 0 and np.ndim(parameters[key]):
            raise DataError(f"{name} takes one number for --{key}, not {parameters[key]}.")
    return shaped


def _build(name: str, model: Callable[..., Any], parameters: dict[str, Any]) -> Any:
    signature = inspect.signature(model).parameters
    _refuse_others(name, parameters, signature)
    for key, parameter in signature.items():
        if parameter.default in (parameter.empty, ()) and key not in parameters:
            raise DataError(f"{name} needs --{key}.")
    return model(**parameters)


def _refuse_others(name: str, parameters: dict[str, Any], allowed: Iterable[str]) -> None:
    for key in parameters:
        if key not in allowed:
            options = ", ".join(f"--{option}" for option in allowed)
            raise DataError(f"--{key} does not apply to {name}, which takes {options}.")


def _literal(key: str, text: str) -> Any:
    try:
        value = ast.literal_eval(text.strip())
        # Trees and subsets are ragged by nature.
        if key not in ("tree", "subsets"):
            np.asarray(value, dtype=float)
        listed = isinstance(value, list | tuple)
        valid = key not in _NUMBERS if listed else key not in _LISTS and type(value) in (int, float)
    except (ValueError, SyntaxError, TypeError):
        valid = False
    if not valid:
        form = "a list such as [[0,1],[1,0]]" if key in _LISTS else "a number such as 0.5"
        raise DataError(f"--{key} is {text!r}. Write {form}; --help has examples.")
    return value


def _distributions(text: str) -> Any:
    """``pareto(2), norm`` as SciPy distributions. The text is parsed, and never run."""
    try:
        parsed = ast.parse(text.strip(), mode="eval").body
        if isinstance(parsed, ast.Tuple):
            return [_distribution(node) for node in parsed.elts]
        return _distribution(parsed)
    except (ValueError, SyntaxError, TypeError) as error:
        raise DataError(
            f"--margins is {text!r}. Give distributions of scipy.stats with their parameters, "
            "such as 'pareto(2)' or 'gumbel_r, t(3, scale=2)'."
        ) from error


def _distribution(node: ast.expr) -> Any:
    from scipy import stats

    call = node if isinstance(node, ast.Call) else ast.Call(node, [], [])
    law = getattr(stats, ast.unparse(call.func), None)
    if not isinstance(law, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(ast.unparse(node))
    named = {str(item.arg): float(ast.literal_eval(item.value)) for item in call.keywords}
    return law(*(float(ast.literal_eval(value)) for value in call.args), **named)
