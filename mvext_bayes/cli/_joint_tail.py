"""``mvext joint-tail``: the chance of one joint exceedance, without a dependence family."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mvext_bayes._errors import DataError
from mvext_bayes.cli._model_options import Sampling, by_column
from mvext_bayes.cli._options import (
    Json,
    Overwrite,
    Source,
    Tail,
    Timing,
    parse_by_column,
    parse_levels,
    refuse_to_overwrite,
    text_option,
)
from mvext_bayes.cli._output import print_json, print_note, print_table, print_text, spelled_note

if TYPE_CHECKING:
    from mvext_bayes.cli._loading import Loaded
    from mvext_bayes.inference._models._joint_tail import JointTailModel

_FILES = ("fit.nc", "report.html", "summary.csv")


@dataclass(frozen=True)
class JointTail:
    exceed: Annotated[str, text_option("The levels, all of which must be exceeded.", "A=1,B=2")]
    k: Annotated[
        int, text_option("The number of most extreme rows to extrapolate from. Default: 100.", "N")
    ] = 100
    robustness: Annotated[
        float, text_option("Resistance to outliers; 0 gives maximum likelihood. Default: 0.5.")
    ] = 0.5
    rho: Annotated[
        float, text_option("The second-order parameter of the bias correction. Default: -1.")
    ] = -1.0
    scale: Annotated[
        str,
        text_option(
            "Whether levels are in the data's units (the default), or on the unit Pareto scale: "
            "one over their exceedance probability.",
            "data|pareto",
        ),
    ] = "data"
    margin_k: Annotated[
        int | None, text_option("The number of largest values to which each margin is fitted.", "N")
    ] = None
    tail: Tail = "upper"
    quantile: Annotated[
        str | None,
        text_option("With --decluster, the quantile of the thresholds. Default: 0.95.", "Q"),
    ] = None

    def build(self, loaded: "Loaded", timing: Timing) -> "JointTailModel":
        from mvext_bayes.inference._models._joint_tail import JointTailModel, add_remarks

        quantile = self.quantile and by_column(
            parse_by_column(self.quantile, "--quantile"), loaded.columns
        )
        model = JointTailModel(
            loaded.table,
            by_column(parse_levels(self.exceed, "--exceed"), loaded.columns),
            self.k,
            self.robustness,
            self.rho,
            self.scale,
            margin_k=self.margin_k,
            tail=self.tail,
            decluster=timing.decluster,
            quantile=quantile,
            per_year=loaded.per_year if loaded.years is None else timing.per_year,
            years=loaded.years,
        )
        add_remarks(model, loaded.notes, loaded.doubts)
        return model


def joint_tail(
    specification: JointTail,
    source: Source,
    timing: Timing,
    sampling: Sampling,
    mle: Annotated[
        bool, typer.Option("--mle", help="Give a quick point estimate, instead of the posterior.")
    ] = False,
    unit: Annotated[
        str | None, text_option("The unit of the return period.", "years|observations")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="DIR", help=f"Write {', '.join(_FILES)} to this folder."
        ),
    ] = None,
    overwrite: Overwrite = False,
    as_json: Json = False,
) -> None:
    """Estimate a joint probability without a dependence family.

    It uses Ledford and Tawn's model of the joint tail, which allows for asymptotic independence:
    dependence that fades as events grow more extreme.

    Example: mvext joint-tail wave_surge --exceed wave=9,surge=0.6 --k 200
    """
    from mvext_bayes.cli._output import write_table
    from mvext_bayes.inference._fits._joint_tail_fit import findings
    from mvext_bayes.inference._models._joint_tail import require_unit

    if timing.block or timing.deseasonalize:
        raise DataError("joint-tail takes neither --block nor --deseasonalize. Use mvext fit.")
    if mle and sampling.chosen():
        raise DataError("--mle does not sample. Leave out the sampler's options, such as --draws.")
    if output is not None:
        for name in _FILES:
            refuse_to_overwrite(output / name, overwrite)
    # Only the columns that have a level are used, so the others may hold anything.
    model = specification.build(source.load(timing, strict=False), timing)
    if unit is not None:
        require_unit(model, unit)
    if output is not None:
        output.mkdir(parents=True, exist_ok=True)
    fit = model.mle() if mle else model.sample(**sampling.options())
    if output is not None:
        fit.save(output / "fit.nc", overwrite=overwrite)
        write_table(fit.summary(), output / "summary.csv", overwrite=overwrite)
        fit.report(output / "report.html", unit=unit, overwrite=overwrite)
    (print_json if as_json else _show)(findings(fit, unit))
    if output is not None:
        print_note(f"Wrote {', '.join(_FILES)} in {output}.")


def _show(found: dict[str, Any]) -> None:
    from mvext_bayes._estimate import format_interval

    print_text(f"Joint tail ({found['method']}): {found['event']}")
    for note in found["notes"]:
        print_text(spelled_note(note))
    print_table(found["parameters"], "\nParameters, with 95% intervals")
    if found["diagnostics"] is None:
        print_text(f"Status: {found['status']}\n")
    else:
        print_text(
            "Diagnostics: {divergences} divergences, largest R-hat {max_rhat:.3f}, "
            "smallest effective sample size {min_ess:,.0f}\n".format(**found["diagnostics"])
        )
    titles = {
        "exceedance": "Probability, for one observation",
        "return_period": f"Return period, in {found['unit']}",
    }
    for key, title in titles.items():
        answer = found[key]
        print_text(f"{title}: {format_interval(answer.value, answer.lower, answer.upper)}")
