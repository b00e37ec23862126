"""Many fits at once, gathered in one tidy table, or for a grid in maps."""

from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes._estimate import LEVEL
from mvext_bayes._parallel import progress_bar
from mvext_bayes._parallel._mapping import check_workers
from mvext_bayes._parallel._store import ResultStore
from mvext_bayes._random import Seed
from mvext_bayes.data._table import TableLike, to_frame
from mvext_bayes.inference._batch._grid import as_grid, opened
from mvext_bayes.inference._batch._grid_fits import fit_grid
from mvext_bayes.inference._batch._job_plan import listed, plan, side_columns
from mvext_bayes.inference._batch._jobs import MODELS, Job, Row
from mvext_bayes.inference._batch._running import Runner, Troubles, default_workers
from mvext_bayes.inference._results._questions import Questions

if TYPE_CHECKING:
    import xarray as xr

_FIGURES = {"sample": ["divergences", "max_rhat", "min_ess"], "mle": ["log_likelihood"]}
# These have columns only if some fit was sampled by importance.
_IMPORTANCE_FIGURES = ["pareto_k", "log_evidence"]


def fit_many(
    data: "TableLike | xr.DataArray | xr.Dataset | str | PathLike[str]",
    *,
    over: Hashable | Sequence[Hashable] | None = None,
    by: str | Sequence[str] | None = None,
    variables: str | Sequence[Sequence[str]] = "all",
    family: str | Sequence[str] = "logistic",
    quantile: Any = None,
    threshold: Any = None,
    model: str = "threshold",
    method: str = "sample",
    levels: Mapping[str, float] | None = None,
    how: str | int = "all",
    count: bool = False,
    given: Mapping[str, float] | None = None,
    on: Any = None,
    period: float | Sequence[float] | None = None,
    unit: str | None = None,
    covariates: Mapping[str, Any] | None = None,
    site: Any = None,
    distortion: Any = None,
    price: str | Sequence[str] | None = None,
    retention: float | None = None,
    limit: float = np.inf,
    life: float | None = None,
    chance: float | None = None,
    definition: str | None = None,
    along: str | None = None,
    contour: str | None = None,
    pair: Sequence[str] | None = None,
    response: Any = None,
    level: float = LEVEL,
    model_options: Mapping[str, Any] | None = None,
    sample_options: Mapping[str, Any] | None = None,
    random_seed: Seed = None,
    workers: int | None = None,
    scheduler: Any = None,
    resume: str | PathLike[str] | None = None,
    progressbar: bool = True,
) -> Any:
    """Fit every combination of a group or grid cell, a set of columns, a family and a threshold.

    Parameters
    ----------
    data : table, xarray object or path of a NetCDF file
        A grid is read a piece at a time, so it need not fit in memory. The variables of a Dataset
        are the columns of each cell's fit. Covariates may be variables or coordinates along time.
    over : str or list of str, optional
        The dimensions whose cells are fitted apart, such as "site" or ``["lat", "lon"]``. By
        default all but time; but a DataArray of two dimensions is one table, as it is for the
        models. One dimension may be left out, to give each fit its columns.
    by : str or list of str, optional
        Columns whose values split the rows into groups.
    variables : {"all", "each", "pairs"} or list of lists
        Which columns are fitted together. "each" gives one univariate fit a site.
    family : str or list of str
        A list gives one fit for each entry. The entry "auto" is an average of families.
    quantile, threshold : optional
        As for ``ThresholdModel``, except that a list gives one fit for each entry. Use a
        dict for values by column. The default is the quantile 0.95.
    model : {"threshold", "maxima", "conditional"}
        A conditional model has no family; ``model_options={"given": ...}`` names its column.
    method : {"sample", "mle"}
        Whether to sample each posterior, or to maximise each likelihood.
    levels : dict, optional
        Adds the probability that one observation exceeds the levels of all of a fit's columns.
    how, given : optional
        As in ``Fit.joint_exceedance``. Every fit must have the columns of ``given``.
    on : date, optional
        For deseasonalized fits, the date that the levels refer to.
    period : float or list of float, optional
        Adds each column's return levels.
    unit : str, optional
        The unit of ``period``: "years" or "observations".
    covariates : dict, optional
        For a model with covariates, the values that those answers are for.
    distortion, price, retention, limit : optional
        Any of these adds a premium, as in ``Fit.premium``, for the sum of those of a fit's columns
        that ``price`` names; by default the net premium of all of them.
    count, site, life, chance, definition, along, contour, pair, response, level : optional
        As in ``Fit.report``. A contour gives the rows of its design point.
    model_options, sample_options : dict, optional
        Further arguments of the model, such as ``{"decluster": "3D"}``, and of its ``sample``.
        A fit of some columns gets its part of what is given by column, of ``sites``, and of a
        ``Sites`` or ``Graph``, in which a site that is left out joins its neighbours.
    random_seed : int or Generator, optional
        A fit's draws depend on this and on its own labels, but not on the other fits.
    workers : int, optional
        Local processes; by default one a core, up to 8. With 1, the fits run in this process.
    scheduler : str or distributed.Client, optional
        A Dask scheduler's address, or a client, to run on instead.
    resume : path, optional
        A folder that keeps each finished fit's rows. A later call takes from it those whose
        data, settings and software are unchanged, and fits the rest.
    progressbar : bool
        Whether to show a bar on standard error.

    Returns
    -------
    DataFrame or xarray.Dataset
        For a table, a row for each fit and ``quantity``, with ``value``, ``lower``, ``upper``, the
        fit's diagnostics and a ``status``: "ok", "doubtful" (see ``warnings``) or "failed" (see
        ``error``). A fit that fails is one row. ``answer_note`` says what an answer assumes.

        For a grid, a Dataset on its coordinates. The quantity ``return_level[rain]`` is the
        variable ``return_level_rain``, with ``return_level_rain_lower`` and ``_upper``. The period
        and each setting that varies, such as the family, are further dimensions. Where a fit has
        no value of one of its columns, its ``status`` is "empty" and its results are NaN.

    Examples
    --------
    >>> import mvext_bayes as mx
    >>> table = mx.datasets.load("delaware")["1945-10":"2024-09"]
    >>> flows = table.to_xarray().to_dataarray("site", name="flow")
    >>> floods = mx.fit_many(
    ...     flows,
    ...     over="site",
    ...     model="maxima",
    ...     model_options={"block": "water_year"},
    ...     method="mle",
    ...     period=100,
    ...     workers=1,
    ...     progressbar=False,
    ... )
    >>> floods["return_level_flow"].sel(period=100).to_series().round(-1)
    site
    port_jervis    4190.0
    montague       4930.0
    flat_brook      150.0
    trenton        6860.0
    Name: return_level_flow, dtype: float64
    """
    if model not in MODELS:
        raise DataError(f"model={model!r} must be 'threshold', 'maxima' or 'conditional'.")
    sweeps = _sweeps(model, family, quantile, threshold)
    sampling = _sampling(method, sample_options)
    groups = [] if by is None else [str(name) for name in listed(by, "by")]
    periods = [] if period is None else [float(value) for value in listed(period, "period")]
    columns = ["quantity", *(["period"] if periods else []), "value", "lower", "upper", "status"]
    columns += ["rows", "likelihood", *_FIGURES[method], "warnings", "error", "answer_note"]
    for name in set(groups) & {"variables", *sweeps, *columns, *_IMPORTANCE_FIGURES}:
        raise DataError(f"The results have their own column {name!r}. Rename the grouping column.")

    seed = None
    if sampling is not None and random_seed is not None:
        seed = int(np.random.default_rng(random_seed).integers(2**63))
    questions = Questions(
        levels=levels,
        how=how,
        count=count,
        given=given,
        on=on,
        periods=periods or None,
        unit=unit,
        covariates=covariates,
        site=site,
        distortion=distortion,
        variables=None if price is None else listed(price, "price"),
        retention=retention,
        limit=limit,
        life=life,
        chance=chance,
        definition=definition,
        along=along,
        contour=contour,
        pair=pair,
        response=response,
        level=level,
    )
    workers = default_workers() if workers is None else workers
    check_workers(workers)
    runner = Runner(None if resume is None else ResultStore(Path(resume)), workers, scheduler)
    options = model_options or {}
    split = partial(plan, by=groups, variables=variables, sweeps=sweeps)
    with opened(data) as source:
        grid = as_grid(source, _dimensions(over), [*groups, *side_columns(options)])
        table = to_frame(source) if grid is None else grid.layout()
        whole = Job({}, table, model, options, sampling, questions, seed)
        if grid is not None:
            return fit_grid(grid, whole, split, runner, progressbar)
    return _fit_table(split(whole), runner, columns, progressbar)


def question_arguments(questions: Questions) -> dict[str, Any]:
    """The same questions, as ``fit_many`` takes them."""
    spellings = {"periods": "period", "variables": "price"}
    return {spellings.get(name, name): value for name, value in vars(questions).items()}


def _sweeps(model: str, family: Any, quantile: Any, threshold: Any) -> dict[str, list[Any]]:
    if quantile is not None and threshold is not None:
        raise DataError("Give quantile= or threshold=, but not both.")
    if model == "conditional" and listed(family, "family") == ["logistic"]:
        # The default, which this model does not take. Any other is refused with its options.
        family = None
    if model != "maxima" and quantile is None and threshold is None:
        quantile = 0.95
    given = {"family": family, "quantile": quantile, "threshold": threshold}
    return {name: listed(value, name) for name, value in given.items() if value is not None}


def _sampling(method: str, options: Mapping[str, Any] | None) -> dict[str, Any] | None:
    if method not in _FIGURES:
        raise DataError(f"method={method!r} must be 'sample' or 'mle'.")
    if method == "mle" and options:
        raise DataError("Options for sampling do not apply to method='mle'. Leave them out.")
    if "random_seed" in (options or {}):
        raise DataError("Give random_seed= to fit_many itself, not in sample_options.")
    return None if method == "mle" else {"cores": 1, "progressbar": False, **(options or {})}


def _dimensions(over: Any) -> list[Hashable] | None:
    if over is None:
        return None
    return list(over) if isinstance(over, list | tuple) else [over]


def _fit_table(jobs: list[Job], runner: Runner, columns: list[str], progress: bool) -> pd.DataFrame:
    with progress_bar(len(jobs), show=progress) as advance:
        results = runner.run(jobs, advance)
    troubles, rows = Troubles(), []
    for job, result in zip(jobs, results, strict=True):
        troubles.add(job, result)
        rows += [job.labels | row for row in result]
    troubles.warn("column")
    importance = [name for name in _IMPORTANCE_FIGURES if any(name in row for row in rows)]
    return _table(rows, [*jobs[0].labels, *columns, *importance])


def _table(rows: list[Row], columns: list[str]) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=columns)
    texts = dict.fromkeys(("quantity", "likelihood", "warnings", "error", "answer_note"), str)
    counts = {name: "Int64" for name in ("rows", "divergences") if name in table}
    blanks = dict.fromkeys(texts, "")
    return table.astype(dict.fromkeys(texts, object)).fillna(blanks).astype(texts | counts)
