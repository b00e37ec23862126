"""Finds the model of margins that a saved fit names."""

from collections.abc import Mapping
from typing import Any

from mvext_bayes._errors import DataError
from mvext_bayes.data._prepare._observations import Observations
from mvext_bayes.inference._margins._maxima_model import MaximaMarginModel
from mvext_bayes.inference._margins._model import MarginModel
from mvext_bayes.inference._margins._threshold_model import ThresholdMarginModel


def restore_margins(observations: Observations, settings: Mapping[str, Any]) -> MarginModel:
    model = MaximaMarginModel if observations.thresholds is None else ThresholdMarginModel
    if settings["model"] != model.kind:
        raise DataError(f"The thresholds do not go with a model {settings['model']!r}.")
    return model.restore(observations, settings)
