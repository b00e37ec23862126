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
        region : callable
            Takes a DataFrame of events in the data's units, and returns True or False for each,
            such as ``lambda x: x["loss"] + x["alae"] > 5e6``.
        given : dict, optional
            Levels that are all known to be exceeded, such as ``{"NO": 400}``, for a conditional
            probability. One level may be as rare as you like.
        n : int
            The number of simulated events. A warning says when it is too small.
        covariates : dict, optional
            For a model with covariates, the values that the answer is for, such as
            ``{"year": 2050}``. Lists of values give the answer for an observation taken at random
            among them.
        random_seed : int or Generator, optional
            The seed of the simulation. Without one, a fit gives the same result every time.

        Returns
        -------
        Estimate
            The probability for one observation: a row, a declustered event or a block.

        Examples
        --------
        >>> import mvext_bayes as mx
        >>> claims = mx.datasets.load("loss_alae")[["loss", "alae"]]
        >>> fit = mx.ThresholdModel(claims, quantile=0.9).mle()
        >>> chance = fit.probability(lambda x: x["loss"] + x["alae"] > 2e6, random_seed=1)
        >>> print(f"{chance.value:.1e}")
        7.9e-04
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
        """The expected payoff of one observation, such as a treaty's net premium per claim.

        Parameters
        ----------
        payoff : callable
            Takes a DataFrame of events in the data's units, and returns one number for each, as
            ``mx.risk.ExcessOfLoss`` does.
        given : dict, optional
            Levels by column that are all known to be exceeded, such as ``{"NO": 400}``, for a
            conditional answer.
        n : int
            The number of simulated events. A warning says when it is too small.
        covariates : dict, optional
            For a model with covariates, the values that the answer is for, such as
            ``{"year": 2050}``. Lists of values give the answer for an observation taken at random
            among them.
        random_seed : int or Generator, optional
            The seed of the simulation. Without one, a fit gives the same result every time.

        Returns
        -------
        Estimate
            The expectation, in the payoff's units. It is infinite under draws whose tail is too
            heavy for the payoff, and the note says under how many. The value is a median, so it
            does not average over them.

        Examples
        --------
        The net premium per claim of a layer with its expenses, in thousands of dollars:

        >>> import mvext_bayes as mx
        >>> claims = mx.datasets.load("loss_alae")[["loss", "alae"]]
        >>> fit = mx.ThresholdModel(claims, quantile=0.9).mle()
        >>> treaty = mx.risk.ExcessOfLoss(retention=500_000, limit=500_000)
        >>> round(fit.expectation(treaty, random_seed=1).value / 1000, 1)
        3.3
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
        distortion : Distortion or callable
            The weight given to each exceedance probability, such as ``mx.risk.Net()`` or
            ``mx.risk.TailValueAtRisk(0.01)``.
        variables : str or list of str, optional
            The column to price, or the columns whose sum is priced; by default the sum of all.
        retention : float, optional
            The loss at which the layer starts: it pays ``min(max(X - retention, 0), limit)``. By
            default the loss is covered from the ground up.
        limit : float
            The layer's width, which is the most that it pays. By default it is unlimited.
        n : int
            The number of simulated events. One variable needs no simulation.
        covariates : dict, optional
            For a model with covariates, the values that the answer is for, such as
            ``{"year": 2050}``. Lists of values give the answer for an observation taken at random
            among them.
        random_seed : int or Generator, optional
            The seed of the simulation. Without one, a fit gives the same result every time.

        Returns
        -------
        Estimate
            The premium for one observation, in the data's units. It is infinite under draws whose
            tail is too heavy for it, and the note says under how many.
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
        """The sum of the variables' own premiums, less the premium of their sum.

        Parameters
        ----------
        distortion : Distortion or callable
            The weight given to each exceedance probability, such as ``mx.risk.Net()`` or
            ``mx.risk.TailValueAtRisk(0.01)``.
        variables : list of str, optional
            The two or more columns to pool; by default all.
        n : int
            The number of simulated events. A warning says when it is too small.
        covariates : dict, optional
            For a model with covariates, the values that the answer is for, such as
            ``{"year": 2050}``. Lists of values give the answer for an observation taken at random
            among them.
        random_seed : int or Generator, optional
            The seed of the simulation. Without one, a fit gives the same result every time.

        Returns
        -------
        Estimate
            The saving for one observation, in the data's units. Draws under which the premiums are
            infinite are left out, with a warning; if they are the majority, it is NaN.
        """
        found = simulated.diversification_benefit(
            self._ensemble, distortion, variables, n, covariates, random_seed
        )
        return self._noted(found, over_time=True)

    def simulate(
        self, n: int, *, given: Any = None, covariates: Any = None, random_seed: Seed = None
    ) -> pd.DataFrame:
        """Simulate new observations from the fitted model.

        A posterior's events carry its uncertainty; a maximum likelihood fit's come from its
        estimate. Values below a threshold are drawn from the data's own.

        Parameters
        ----------
        n : int
            The number of observations.
        given : dict, optional
            Levels by column that every simulated event exceeds.
        covariates : dict, optional
            For a model with covariates, the values to simulate for, such as ``{"year": 2050}``.
        random_seed : int or Generator, optional
            Makes the random draws repeatable. By default they differ from call to call.

        Returns
        -------
        DataFrame
            A row for each observation and a column for each variable, in the data's units.
        """
        return simulated.simulate(self._ensemble, n, covariates, random_seed, given)
