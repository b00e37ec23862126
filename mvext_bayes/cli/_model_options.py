"""Which model to fit, and how: the options that ``fit``, ``compare`` and ``batch`` share."""

import inspect
import json
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mvext_bayes._errors import DataError
from mvext_bayes.cli._options import (
    Quantile,
    Seed,
    Source,
    Timing,
    parse_by_column,
    parse_list,
    parse_pairs,
    text_option,
)

if TYPE_CHECKING:
    from mvext_bayes.cli._loading import Loaded
    from mvext_bayes.inference._models._ready import Model

_NUMBER = re.compile(r"[-+]?\.?\d[\d.]*([eE][-+]?\d+)?")


@dataclass(frozen=True)
class ModelOptions:
    """All of a model but its family and thresholds, which a batch may sweep."""

    model: Annotated[
        str | None,
        text_option(
            "Peaks over threshold (generalized Pareto), block maxima (GEV), or the conditional "
            "extremes of Heffernan and Tawn. Default: threshold, or maxima with --block.",
            "threshold|maxima|conditional",
        ),
    ] = None
    condition_on: Annotated[
        str | None,
        text_option(
            "The conditioning variable of --model conditional. Default: each column in turn.",
            "COLUMN",
        ),
    ] = None
    structure: Annotated[
        str | None,
        text_option(
            "The tree of nested_logistic, or the subsets of asymmetric_logistic. Default: "
            "chosen from the data.",
            "[[A,B],C]",
        ),
    ] = None
    likelihood: Annotated[
        str,
        text_option(
            "evd (censored extreme value), gpd (multivariate Pareto) or pairwise (composite). "
            "Default: auto, the first of these that is tractable.",
            "NAME",
        ),
    ] = "auto"
    tail: Annotated[
        str,
        text_option(
            "Whether the highest or the lowest values are extreme; by column a=lower. Default: "
            "upper.",
            "upper|lower",
        ),
    ] = "upper"
    mu: Annotated[
        str | None,
        text_option("A formula for the location, such as year or 'year + nao'.", "FORMULA"),
    ] = None
    sigma: Annotated[
        str | None, text_option("A formula for the logarithm of the scale.", "FORMULA")
    ] = None
    xi: Annotated[
        str | None, text_option("A formula for the shape parameter (the tail index).", "FORMULA")
    ] = None
    dependence: Annotated[
        str | None, text_option("A formula for the dependence parameter.", "FORMULA")
    ] = None
    censored: Annotated[
        str | None,
        text_option(
            "Right-censoring, as at a policy limit: loss=1000000, or loss=capped if the column "
            "capped marks the censored rows.",
            "A=LIMIT",
        ),
    ] = None
    peaks_of: Annotated[
        str | None,
        text_option(
            "With --decluster or --block, define events by this column's peaks, and take the "
            "other columns' concurrent values.",
            "A",
        ),
    ] = None
    lag: Annotated[
        str | None,
        text_option(
            "With --peaks-of, take the other columns' extremes within this time of the peak: 6h.",
            "TIME",
        ),
    ] = None
    fixed: Annotated[
        str | None, text_option("Hold parameters fixed: xi=0, or for one column xi[a]=0.", "P=X")
    ] = None
    rounded: Annotated[
        str | None,
        text_option("The step to which values were rounded: 0.5, or by column a=0.5.", "STEP"),
    ] = None
    history: Annotated[
        list[str] | None,
        text_option(
            "Historical events from outside the record: 3300,2700..3100 (a value and a range), "
            "or by year 1784:3300. With several columns, begin with A= and repeat the three "
            "--history options for each.",
            "VALUES",
        ),
    ] = None
    history_above: Annotated[
        list[str] | None,
        text_option("The perception threshold: every event beyond it is in --history.", "X"),
    ] = None
    history_years: Annotated[
        list[str] | None,
        text_option("The years that --history covers: 141, or 1780..1920.", "YEARS"),
    ] = None
    pool: Annotated[
        list[str] | None,
        text_option(
            "Draw these parameters of all sites from a regional distribution: xi, sigma, mu, "
            "log(mu) or rate. Add a formula in the columns of --sites as mu,sigma=height. Repeat "
            "the option for other formulas.",
            "xi,sigma",
        ),
    ] = None
    sites: Annotated[
        Path | None,
        text_option(
            "A table with a row for each site: the name of its column in DATA, and its coordinates "
            "or covariates.",
            "FILE",
        ),
    ] = None
    graph: Annotated[
        str | None,
        text_option(
            "Let dependence follow a tree or block graph, such as a river network: a:b,b:c, a "
            "file with the two ends of an edge in each row, or learn. For the families "
            "husler_reiss, gaussian and student_t.",
            "EDGES",
        ),
    ] = None
    coordinates: Annotated[
        str | None,
        text_option(
            "Let dependence fall with distance, from these columns of --sites. For the same "
            "families as --graph.",
            "X,Y",
        ),
    ] = None
    degrees: Annotated[
        bool | None,
        typer.Option(
            "--degrees/--no-degrees",
            help="Whether --coordinates are longitude and latitude. Default: if they are so named.",
            show_default=False,
        ),
    ] = None
    anisotropic: Annotated[
        bool, typer.Option("--anisotropic", help="Let the range of dependence vary with direction.")
    ] = False

    def load(self, source: Source, timing: Timing, groups: list[str] | None = None) -> "Loaded":
        """The table as recorded: the model takes out the seasons itself, and so keeps them."""
        if timing.deseasonalize:
            timing = replace(timing, deseasonalize=False, on=None)
        return source.load(timing, extra=[*(groups or []), *self.side_columns()])

    def side_columns(self) -> list[str]:
        """The covariates, and the columns that mark censored values."""
        from mvext_bayes.inference._margins._covariates import covariate_names

        markers = [cap for cap in self._caps().values() if isinstance(cap, str)]
        return [*covariate_names(self._formulas()), *markers]

    def arguments(self, loaded: "Loaded", timing: Timing) -> dict[str, Any]:
        """For the model's class. Those that were not given are left out."""
        from mvext_bayes.cli._known_values import parse_fixed, parse_history
        from mvext_bayes.data._read._names import match_names

        columns = loaded.columns
        tail = parse_pairs(self.tail, "--tail") if "=" in self.tail else self.tail
        steps = parse_by_column(self.rounded, "--rounded") if self.rounded else None
        history = parse_history(self.history, self.history_above, self.history_years, columns)
        arguments = {
            "structure": _nested(self.structure, loaded.columns) if self.structure else None,
            "likelihood": self.likelihood,
            "tail": by_column(tail, columns),
            "covariates": self._formulas() or None,
            "censored": by_column(self._caps(), loaded.columns) or None,
            # Stated years replace a bundled data set's own rate.
            "per_year": loaded.per_year if loaded.years is None else timing.per_year,
            "years": loaded.years,
            "deseasonalize": timing.deseasonalize or None,
            "decluster": timing.decluster,
            "block": timing.block,
            "peaks_of": match_names([self.peaks_of], columns)[0] if self.peaks_of else None,
            "lag": self.lag,
            "fixed": parse_fixed(self.fixed, columns) if self.fixed else None,
            "rounded": by_column(steps, columns),
            "history": history or None,
        } | self._site_arguments(columns)
        if self.model == "conditional":
            arguments["likelihood"] = None if self.likelihood == "auto" else self.likelihood
            arguments["given"] = (
                self.condition_on and match_names([self.condition_on], loaded.columns)[0]
            )
        elif self.condition_on:
            raise DataError("--condition-on needs --model conditional.")
        return {name: value for name, value in arguments.items() if value is not None}

    def _site_arguments(self, columns: list[str]) -> dict[str, Any]:
        from mvext_bayes.cli import _site_options as options

        structures = [self.structure, self.graph, self.coordinates]
        if sum(each is not None for each in structures) > 1:
            raise DataError("Give only one of --structure, --graph and --coordinates.")
        if self.coordinates is None and (self.anisotropic or self.degrees is not None):
            raise DataError("--degrees and --anisotropic describe --coordinates, which is not set.")
        pool = options.parse_pool(self.pool or [])
        arguments: dict[str, Any] = {"pool": pool or None}
        if self.graph is not None:
            arguments["structure"] = options.parse_graph(self.graph, columns)
        regressed = any(pool.values())
        if self.sites is None:
            if regressed or self.coordinates:
                raise DataError("--coordinates and formulas in --pool need a table in --sites.")
            return arguments
        if not (regressed or self.coordinates):
            raise DataError("--sites is for --coordinates or a formula in --pool. Give one.")
        table = options.read_sites(self.sites, columns)
        if self.coordinates:
            arguments["structure"] = options.site_structure(
                table, self.coordinates, self.degrees, self.anisotropic
            )
        return arguments | {"sites": table if regressed else None}

    def _formulas(self) -> dict[str, str]:
        given = {"mu": self.mu, "sigma": self.sigma, "xi": self.xi, "dependence": self.dependence}
        return {name: text for name, text in given.items() if text}

    def _caps(self) -> dict[str, Any]:
        pairs = parse_pairs(self.censored, "--censored") if self.censored else {}
        return {name: float(cap) if _NUMBER.fullmatch(cap) else cap for name, cap in pairs.items()}


@dataclass(frozen=True)
class Choices:
    """The family and the thresholds of one model."""

    family: Annotated[
        str,
        text_option(
            "The dependence family, from the list below. Default: logistic. If unsure, give "
            "auto, which averages over the usual families; F,G averages over those named.",
            "F",
        ),
    ] = "logistic"
    quantile: Quantile = "0.95"
    threshold: Annotated[
        str | None, text_option("Thresholds in the data's units, instead of --quantile.", "A=1,B=2")
    ] = None


def build(choices: Choices, options: ModelOptions, loaded: "Loaded", timing: Timing) -> "Model":
    from mvext_bayes.inference._models._conditional import ConditionalModel
    from mvext_bayes.inference._models._ready import MaximaModel, ThresholdModel, add_remarks

    names = parse_list(choices.family)
    family: Any = names if len(names) > 1 else choices.family.strip(", ")
    arguments = options.arguments(loaded, timing)
    if loaded.model(options.model, timing) == "maxima":
        if timing.decluster or choices.threshold or choices.quantile != Choices.quantile:
            raise DataError(
                "Block maxima have no --quantile, --threshold or --decluster. Leave them out."
            )
        model: Any = MaximaModel(loaded.table, family, **arguments)
    else:
        quantile = parse_by_column(choices.quantile, "--quantile")
        levels = choices.threshold and parse_by_column(choices.threshold, "--threshold")
        arguments["quantile"] = by_column(quantile, loaded.columns)
        arguments["threshold"] = by_column(levels, loaded.columns)
        if options.model == "conditional":
            _refuse_unused(ConditionalModel, arguments, family)
            model = ConditionalModel(loaded.table, **arguments)
        else:
            model = ThresholdModel(loaded.table, family, **arguments)
    # A saved fit should also say how its file was read.
    add_remarks(model, loaded.notes, loaded.doubts)
    return model


def _refuse_unused(model: type, arguments: dict[str, Any], family: Any) -> None:
    unused = [name for name in arguments if name not in inspect.signature(model).parameters]
    if family != Choices.family:
        unused.append("family")
    if unused:
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in unused)
        raise DataError(f"--model conditional takes no {flags}. Leave that out.")


@dataclass(frozen=True)
class Sampling:
    seed: Seed = None
    sampler: Annotated[
        str | None,
        text_option(
            "Importance sampling needs no compiling, and suits a few variables. Default: nuts, "
            "or importance for an average of families.",
            "nuts|importance",
        ),
    ] = None
    draws: Annotated[
        int | None, text_option("Posterior draws in each chain. Default: 1,000.", "N")
    ] = None
    chains: Annotated[int | None, text_option("The number of chains. Default: 4.", "N")] = None
    target_accept: Annotated[
        float | None,
        text_option(
            "The target acceptance rate of NUTS. Raise it towards 0.99 if there are divergences.",
            "P",
        ),
    ] = None

    def options(self) -> dict[str, Any]:
        """For ``sample``."""
        return self.chosen() | {"random_seed": self.seed}

    def chosen(self) -> dict[str, Any]:
        """The options that were given, other than the seed. The defaults are the model's own."""
        given = {name: value for name, value in vars(self).items() if value is not None}
        return {name: value for name, value in given.items() if name != "seed"}


def by_column(value: Any, columns: list[str]) -> Any:
    """A dict with its columns spelled as the table spells them; anything else as it is."""
    from mvext_bayes.data._read._names import match_names

    if not isinstance(value, dict):
        return value
    return dict(zip(match_names(value, columns), value.values(), strict=True))


def _nested(text: str, columns: list[str]) -> Any:
    from mvext_bayes.data._read._names import match_names

    def quoted(match: re.Match[str]) -> str:
        name = match[0].strip(" '\"")
        return json.dumps(match_names([name], columns)[0]) if name else ""

    try:
        return json.loads(re.sub(r"[^\[\],]+", quoted, text))
    except json.JSONDecodeError as error:
        raise DataError(f"--structure is {text!r}. Write it as [[a,b],c].") from error
