"""A command's help, with its options in panels by purpose."""

from typing import Any

from typer.core import TyperCommand

# The names of the options' parameters, in the order shown. A command shows those that it has.
PANELS = {
    "Fits to run": "by over variables",
    "Questions": "exceed how given count period unit definition site at along on level",
    "Model": "model family quantile threshold tail structure likelihood condition_on fixed",
    "Joint tail estimator": "k robustness rho scale margin_k",
    "Time, declustering and block maxima": (
        "decluster block peaks_of lag per_year years deseasonalize"
    ),
    "Output": "output check as_json overwrite",
    "Premiums": "price retention limit distortion",
    "Design life and environmental contours": "life chance contour pair response",
    "Covariates": "mu sigma xi dependence",
    "Many sites": "pool sites graph coordinates degrees anisotropic",
    "Censored, rounded and historical values": (
        "censored rounded history history_above history_years"
    ),
    "Estimation": "mle method sampler draws chains target_accept seed",
    "Parallel runs": "workers scheduler resume",
    "Selecting and preparing the data": "columns missing resample aggregate min_coverage returns",
    "File layout (detected unless given)": (
        "separator decimal encoding skip_rows last_row names sheet date_column date_order "
        "date_format timezone"
    ),
}
# Here some of the same names have another purpose.
SIMULATION_PANELS = {
    "Sample": "n margins contaminate sampler seed",
    "Parameters of the model": (
        "dim alpha lam tree weights subsets variogram theta correlation df beta weight"
    ),
    "Output": "output columns as_json overwrite",
}
_OTHERS = "Other options"


class PanelledCommand(TyperCommand):
    """Typer's own panels need Rich, which is slow to import and reads brackets as markup."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        panels = SIMULATION_PANELS if self.name == "simulate" else PANELS
        parameters = self.get_params(ctx)
        records = {each.name: each.get_help_record(ctx) for each in parameters}
        arguments = [str(each.name) for each in parameters if each.param_type_name == "argument"]
        sections = {"Arguments": arguments} | {
            title: text.split() for title, text in panels.items()
        }
        has_family = "family" in records
        for title, names in [*sections.items(), (_OTHERS, list(records))]:
            if shown := [records.pop(name) for name in names if name in records]:
                with formatter.section(title):
                    formatter.write_dl(shown)
        if has_family:
            with formatter.section("Families"):
                formatter.write_dl(_families())


def _families() -> list[tuple[str, str]]:
    # Only now, so that the program starts quickly.
    from mvext_bayes.families import Family
    from mvext_bayes.families._registry import family_classes

    kinds = family_classes()
    max_stable = sorted(name for name, kind in kinds.items() if issubclass(kind, Family))
    others = sorted(set(kinds) - set(max_stable))
    return [("Max-stable", ", ".join(max_stable)), ("Other copulas", ", ".join(others))]
