"""A fit's methods for contours and the design points on them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from mvext_bayes._estimate import LEVEL, Estimate, check_level
from mvext_bayes.inference._law._ensemble import noted
from mvext_bayes.inference._law._integration import EventFunction
from mvext_bayes.inference._results._described import Answering

if TYPE_CHECKING:
    from mvext_bayes.inference._contours._contour import Contour


class DesignAnswers(Answering):
    def contour(
        self,
        period: float,
        variables: Sequence[str] | None = None,
        *,
        method: str = "direct_sampling",
        unit: str | None = None,
        covariates: Any = None,
        level: float = LEVEL,
    ) -> pd.DataFrame:
        """An environmental contour or isoline: the pairs of levels with one return period.

        Parameters
        ----------
        period : float
            The return period, in ``unit``.
        variables : list of str, optional
            Two columns; needed if the fit has more.
        method : {"direct_sampling", "iform", "all", "any", "kendall"}
            What happens once in the period:

            - "direct_sampling": an event beyond any one tangent of the closed, convex contour
              (Huseby, Vanem and Natvig, 2013).
            - "iform": the same for a circle of normal scores, mapped to the first variable and to
              the second given the first (Winterstein et al., 1993).
            - "all" and "any": both levels are exceeded, or either.
            - "kendall": an event lies beyond the curve (Salvadori, De Michele and Durante, 2011).
        unit : str, optional
            The unit of the period: "years" or "observations". By default years, which needs dates
            or the model's ``per_year``; maxima without either are counted in blocks.
        covariates : dict, optional
            For a model with covariates, the values that the answer is for, such as
            ``{"year": 2050}``. Lists of values give the answer for an observation taken at random
            among them.
        level : float
            The probability of the pointwise band around the contour.

        Returns
        -------
        DataFrame
            A row for each point, in the order of drawing, and a column for each variable. The
            band's edges are in NAME_inner and NAME_outer. ``rests_on`` is "model" where both
            variables are beyond their thresholds, "model and data" where one is, and "data" where
            neither is. ``attrs["note"]`` says what the contour assumes.
        """
        check_level(level)
        return self._contour_table(
            self._contour(period, variables, method, unit, covariates), level
        )

    def design_point(
        self,
        period: float,
        variables: Sequence[str] | None = None,
        *,
        method: str = "direct_sampling",
        response: EventFunction | Mapping[str, float] | None = None,
        unit: str | None = None,
        covariates: Any = None,
    ) -> Estimate:
        """One point of a ``contour``: the likeliest, or the worst for a response.

        Parameters
        ----------
        period : float
            The return period, in ``unit``.
        variables : list of str, optional
            Two columns; needed if the fit has more.
        method : {"direct_sampling", "iform", "all", "any", "kendall"}
            The kind of contour on which the point lies, as in ``contour``.
        response : function or dict, optional
            From a DataFrame of events to the load that each puts on a structure, such as
            ``lambda x: x["surge"] + 0.3 * x["wave"]``; or the weights of such a sum, by column.
            Without it, the point is the one of highest density among those where both variables are
            extreme: beyond their thresholds, or for maxima their medians.
        unit : str, optional
            The unit of the period: "years" or "observations". By default years, which needs dates
            or the model's ``per_year``; maxima without either are counted in blocks.
        covariates : dict, optional
            For a model with covariates, the values that the answer is for, such as
            ``{"year": 2050}``. Lists of values give the answer for an observation taken at random
            among them.

        Returns
        -------
        Estimate
            The level of each variable in the data's units, and the greatest "response" if there is
            one.
        """
        contour = self._contour(period, variables, method, unit, covariates)
        return self._design_point(contour, response, covariates)

    # Contours are imported only when asked for, since they bring SciPy's optimisers and geometry.

    def _contour(self, *question: Any) -> "Contour":
        from mvext_bayes.inference._contours._contour import one_contour

        return one_contour(self._ensemble, *question)

    def _contour_table(self, contour: "Contour", level: float) -> pd.DataFrame:
        table = contour.table(level)
        table.attrs["note"] = self._noted(contour.reach, over_time=True).note
        return table

    def _design_point(self, contour: "Contour", response: Any, covariates: Any) -> Estimate:
        from mvext_bayes.inference._contours._design_point import likeliest_point, worst_point

        if response is None:
            point = likeliest_point(self._ensemble, contour, self._ensemble.best(covariates))
        else:
            point = worst_point(self._ensemble, contour, response)
        point = replace(point, method=f"{point.method}, on the {contour.method} contour")
        return self._noted(noted(point, contour.assumes), over_time=True)
