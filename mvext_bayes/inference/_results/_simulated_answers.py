"""A fit's methods for the answers that integrate over events."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._estimate import Estimate
from mvext_bayes._random import Seed
from mvext_bayes.inference._answers import _simulated as simulated
from mvext_bayes.inference._answers._exact import Variables
from mvext_bayes.inference._law._integration import EventFunction
from mvext_bayes.inference._results._described import Answering
from mvext_bayes.risk._layer import Layer

EVENTS = 1_000_000


class SimulatedAnswers(Answering):
    def probability(
        self,
        region: EventFunction,
        *,
        given: Any = None,
        n: int = EVENTS,
        covariates: Any = None,
        random_seed: Seed = None,
    ) -> Estimate:
        """The probability that one observation falls in a region, however far out it lies.

        Parameters
        ----------
        region : function
            From a DataFrame of events to True or False for each, such as
            ``lambda x: x["loss"] + x["alae"] > 5e6``.
        given : dict, optional
            Levels that are all known to be exceeded, such as ``{"NO": 400}``, for a conditional
            probability. One level may be as rare as you like.
        n : int
            The number of simulated events. A warning says when it is too small.
        covariates : dict, optional
            The covariate values that the answer is for.
        random_seed : int or Generator, optional
            Without one, a fit gives the same answer every time.
        """
        return self._noted(
            simulated.probability(self._ensemble, region, n, covariates, random_seed, given)
        )

    def expectation(
        self,
        payoff: EventFunction,
        *,
        given: Any = None,
        n: int = EVENTS,
        covariates: Any = None,
        random_seed: Seed = None,
    ) -> Estimate:
        """The expected payoff of one observation; arguments are as in :meth:`probability`.

        It is infinite under draws whose tail is too heavy for the payoff, and the note says under
        how many. The value is a median, so it does not average over them.
        """
        found = simulated.expectation(self._ensemble, payoff, n, covariates, random_seed, given)
        return self._noted(found, over_time=True)

    def premium(
        self,
        distortion: Any,
        variables: Variables = None,
        *,
        retention: float | None = None,
        limit: float = np.inf,
        n: int = EVENTS,
        covariates: Any = None,
        random_seed: Seed = None,
    ) -> Estimate:
        """The distortion premium for one observation of a variable, or of a sum of variables.

        Parameters
        ----------
        distortion : Distortion or function
            Such as ``mx.risk.Net()`` or ``mx.risk.TailValueAtRisk(0.01)``.
        variables : str or list of str, optional
            By default the sum of all.
        retention, limit : float, optional
            The layer pays ``min(max(X - retention, 0), limit)``.
        n, covariates, random_seed
            As in :meth:`probability`. One variable needs no simulation.
        """
        layer = Layer(retention, limit)
        found = simulated.premium(
            self._ensemble, distortion, variables, layer, n, covariates, random_seed
        )
        return self._noted(found, over_time=True)

    def diversification_benefit(
        self,
        distortion: Any,
        variables: Sequence[str] | None = None,
        *,
        n: int = EVENTS,
        covariates: Any = None,
        random_seed: Seed = None,
    ) -> Estimate:
        """The sum of the variables' own premiums, less the premium of their sum."""
        found = simulated.diversification_benefit(
            self._ensemble, distortion, variables, n, covariates, random_seed
        )
        return self._noted(found, over_time=True)

    def simulate(
        self, n: int, *, given: Any = None, covariates: Any = None, random_seed: Seed = None
    ) -> pd.DataFrame:
        """A synthetic set of ``n`` observations.

        A posterior's events carry its uncertainty; a maximum likelihood fit's come from its
        estimate. Values below a threshold are drawn from the data's own. With ``given``, as in
        :meth:`probability`, every event passes those levels.
        """
        return simulated.simulate(self._ensemble, n, covariates, random_seed, given)
