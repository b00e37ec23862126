"""What a posterior and a maximum likelihood fit share beyond their answers: report and file."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mvext_bayes._estimate import LEVEL
from mvext_bayes.data._prepare._stored import store_observations
from mvext_bayes.inference._answers._exact import Variables
from mvext_bayes.inference._fits._base import Savable
from mvext_bayes.inference._results._questions import Questions
from mvext_bayes.inference._results._result import Result


class ModelFit(Result, Savable):
    def report(
        self,
        path: str | PathLike[str],
        *,
        levels: Any = None,
        how: str | int = "all",
        count: bool = False,
        period: ArrayLike | None = None,
        covariates: Any = None,
        site: Any = None,
        distortion: Any = None,
        variables: Variables = None,
        retention: float | None = None,
        limit: float = np.inf,
        given: Any = None,
        unit: str | None = None,
        on: Any = None,
        life: float | None = None,
        chance: float | None = None,
        definition: str | None = None,
        along: str | None = None,
        contour: str | None = None,
        pair: Sequence[str] | None = None,
        response: Any = None,
        level: float = LEVEL,
        overwrite: bool = False,
    ) -> Path:
        """Write one self-contained HTML page: answers, warnings, checks, plots and other estimates.

        Parameters
        ----------
        path : str or Path
            The file to write.
        levels : dict, optional
            One level for each of some columns. Adds the probability of exceeding them.
        how : {"all", "any"} or int
            How many levels must be exceeded, as in ``joint_exceedance``. It applies to the joint
            return periods of the return levels too.
        count : bool
            Whether to add the distribution of the number of ``levels`` that are exceeded; without
            ``levels``, of the number of variables that exceed their return levels.
        period : float or list, optional
            Of the return levels, in years if these are known. By default three powers of ten
            around the record's length.
        covariates : dict, optional
            The values that the answers are for. By default, those of the data's last row.
        site : dict or DataFrame, optional
            Adds the return levels of ungauged sites, as in ``return_level``.
        distortion, variables, retention, limit : optional
            Any of these adds a premium, as in ``premium``; by default the net premium.
        given : dict, optional
            Levels that are known to be exceeded, which make the chance of ``levels`` conditional.
        unit : str, optional
            The unit of return periods: "years" or "observations".
        on : date, optional
            For a deseasonalized fit, the date that ``levels`` and ``given`` refer to. Such a fit
            has no return levels or premium.
        life, chance : float, optional
            A design life in years. It adds the probability that ``levels`` are exceeded in that
            time, and the levels that are exceeded with probability ``chance``.
        definition, along : str, optional
            As in ``return_level``.
        contour, pair, response : optional
            The ``method``, ``variables`` and ``response`` of ``design_point``, for each period.
        level : float
            The probability of the intervals of the answers and parameters.
        overwrite : bool
            Whether to replace a file that exists.

        Returns
        -------
        Path
            The file that was written.
        """
        # Only now, since it brings Matplotlib.
        from mvext_bayes.report._page import write_report

        questions = Questions(
            levels=levels,
            how=how,
            count=count,
            given=given,
            on=on,
            periods=period,
            unit=unit,
            covariates=covariates,
            site=site,
            distortion=distortion,
            variables=variables,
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
        return write_report(self, Path(path), questions, overwrite)

    def _stored_model(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """The settings and arrays of the data and the specification."""
        settings, arrays = store_observations(self._specification.observations)
        return settings | self._specification.stored(), arrays
