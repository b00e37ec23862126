"""``mvext fit``: from a table to a posterior and its answers."""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mvext_bayes._errors import DataError
from mvext_bayes.cli._options import (
    Json,
    Overwrite,
    Quantile,
    Seed,
    Source,
    Tail,
    Timing,
    parse_by_column,
    parse_pairs,
    refuse_to_overwrite,
    text_option,
)
from mvext_bayes.cli._output import print_note
from mvext_bayes.cli._questions import Questions

if TYPE_CHECKING:
    from mvext_bayes.cli._loading import Loaded
    from mvext_bayes.inference._models._ready import Model

_FILES = ("fit.nc", "report.html", "summary.csv")


@dataclass(frozen=True)
class Specification:
    family: Annotated[
        str,
        text_option(
            "logistic (default), nested_logistic, asymmetric_logistic, husler_reiss or "
            "negative_logistic.",
            "F",
        ),
    ] = "logistic"
    model: Annotated[str | None, text_option("The kind of model.", "threshold|maxima")] = None
    quantile: Quantile = "0.95"
    threshold: Annotated[
        str | None, text_option("Thresholds, instead of --quantile.", "A=1,B=2")
    ] = None
    structure: Annotated[str | None, text_option("The tree or subsets.", "[[A,B],C]")] = None
    likelihood: Annotated[str, text_option("auto, evd, gpd or pairwise.", "NAME")] = "auto"
    tail: Tail = "upper"
    mu: Annotated[str | None, text_option("Covariates on location: year.", "FORMULA")] = None
    sigma: Annotated[str | None, text_option("Covariates on log-scale.", "FORMULA")] = None
    censored: Annotated[
        str | None, text_option("A column's cap, or the column that marks it.", "A=LIMIT")
    ] = None

    def formulas(self) -> dict[str, str]:
        return {name: text for name, text in (("mu", self.mu), ("sigma", self.sigma)) if text}

    def caps(self) -> dict[str, Any]:
        pairs = parse_pairs(self.censored, "--censored") if self.censored else {}
        number = re.compile(r"[-+]?\.?\d[\d.]*([eE][-+]?\d+)?")
        return {name: float(cap) if number.fullmatch(cap) else cap for name, cap in pairs.items()}

    def load(self, source: Source, timing: Timing) -> "Loaded":
        from mvext_bayes.inference._problem._covariates import covariate_names

        markers = [cap for cap in self.caps().values() if isinstance(cap, str)]
        return source.load(timing, extra=[*covariate_names(self.formulas()), *markers])

    def build(self, loaded: "Loaded", timing: Timing) -> "Model":
        from mvext_bayes.data._read._names import match_names
        from mvext_bayes.inference._models._ready import MaximaModel, ThresholdModel, add_remarks

        def by_column(value: Any) -> Any:
            if not isinstance(value, dict):
                return value
            return dict(zip(match_names(value, loaded.columns), value.values(), strict=True))

        shared: dict[str, Any] = {
            "structure": _nested(self.structure, loaded.columns) if self.structure else None,
            "likelihood": self.likelihood,
            "tail": self.tail,
            "covariates": self.formulas() or None,
            "censored": by_column(self.caps()) or None,
            "per_year": loaded.per_year,
        }
        if loaded.model(self.model, timing) == "maxima":
            if timing.decluster or self.threshold or self.quantile != "0.95":
                raise DataError("Maxima have no --quantile, --threshold or --decluster.")
            model: Model = MaximaModel(loaded.table, self.family, block=timing.block, **shared)
        else:
            levels = self.threshold and parse_by_column(self.threshold, "--threshold")
            model = ThresholdModel(
                loaded.table,
                self.family,
                quantile=by_column(parse_by_column(self.quantile, "--quantile")),
                threshold=by_column(levels),
                decluster=timing.decluster,
                **shared,
            )
        # A saved fit should also say how its file was read.
        add_remarks(model, loaded.notes, loaded.doubts)
        return model


@dataclass(frozen=True)
class Sampling:
    seed: Seed = None
    draws: Annotated[int, text_option("Draws a chain; by default 1,000.", "N")] = 1000
    chains: Annotated[int, text_option("Chains; by default 4.", "N")] = 4
    target_accept: Annotated[
        float | None, text_option("Raise it towards 0.99 if draws diverge.", "P")
    ] = None

    def options(self) -> dict[str, Any]:
        given = {} if self.target_accept is None else {"target_accept": self.target_accept}
        return given | {"draws": self.draws, "chains": self.chains, "random_seed": self.seed}


def fit(
    specification: Specification,
    questions: Questions,
    source: Source,
    timing: Timing,
    sampling: Sampling,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="DIR", help=f"Write {', '.join(_FILES)} here."),
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Fit a model, and answer questions about joint extremes.

    Example: mvext fit wave_surge --exceed wave=9,surge=0.6
    """
    from mvext_bayes.cli._answers import answer, ask, report_options, show
    from mvext_bayes.cli._output import write_table
    from mvext_bayes.inference._results._result import specification_of

    questions.check()
    if timing.deseasonalize and (questions.period or questions.pricing()):
        raise DataError("--deseasonalize answers --exceed alone. Use --mu and --sigma instead.")
    if output is not None:
        for name in _FILES:
            refuse_to_overwrite(output / name, overwrite)
    loaded = specification.load(source, timing)
    model = specification.build(loaded, timing)
    asked = ask(questions, specification_of(model), loaded.levels if loaded.cycle else None)
    if output is not None:
        output.mkdir(parents=True, exist_ok=True)
    posterior = model.sample(**sampling.options())
    if output is not None:
        # First, so that a question that fails does not cost the draws.
        posterior.save(output / "fit.nc", overwrite=overwrite)
        write_table(posterior.summary(), output / "summary.csv", overwrite=overwrite)
    show(answer(posterior, asked), asked, as_json)
    if output is not None:
        posterior.report(output / "report.html", overwrite=overwrite, **report_options(asked))
        print_note(f"Wrote {', '.join(_FILES)} in {output}.")


def _nested(text: str, columns: list[str]) -> Any:
    from mvext_bayes.data._read._names import match_names

    def quoted(match: re.Match[str]) -> str:
        name = match[0].strip(" '\"")
        return json.dumps(match_names([name], columns)[0]) if name else ""

    try:
        return json.loads(re.sub(r"[^\[\],]+", quoted, text))
    except json.JSONDecodeError as error:
        raise DataError(f"--structure is {text!r}. Write it as [[a,b],c].") from error
