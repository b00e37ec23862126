"""Warns when a posterior has too few rows for its number of variables."""

from mvext_bayes.inference._problem._problem import Problem


def crowding_doubt(problem: Problem) -> str | None:
    """Within a row, weaker dependence looks like wider margins; only the rows tell them apart.

    Integrating out each margin tilts that balance a little, and the tilts add up. The bounds are
    where ``benchmarks/many_variables.py`` finds the bias nearing a standard deviation.
    """
    rows = problem.likelihood.layout.units.events
    needed = problem.dim**2 if problem.maxima else 3 * problem.dim
    if rows >= needed or problem.likelihood_name == "pairwise":
        return None
    kind = "maxima" if problem.maxima else "rows with an exceedance"
    remedy = "Use likelihood='pairwise'" if problem.maxima else "Lower the thresholds"
    return (
        f"{rows:,} {kind} are few for {problem.dim} variables, which need about {needed:,}. The "
        f"dependence and the margins' scales can then be off by more than their intervals. "
        f"{remedy}, or fit fewer variables."
    )
