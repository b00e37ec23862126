"""The intervals that rounded values stand for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mvext_bayes.inference._margins._units import Units

# A step below this share of the distance over which a value's density changes is taken as none:
# the interval's chance is then the density times the step, to a few parts in 10,000, whereas the
# difference of two distribution functions would lose its digits.
_FINE_STEP = 0.05


@dataclass(frozen=True, eq=False)
class Rounding:
    """By variable, ``steps`` (0 if it is not rounded), and its values' centre and typical size."""

    units: Units
    steps: np.ndarray
    at_zero: np.ndarray
    centre: np.ndarray
    typical: np.ndarray

    @cached_property
    def half_steps(self) -> np.ndarray:
        """How far each value of the units may lie from where it was recorded; 0 if it is exact."""
        units = self.units
        if not self.steps.any():
            return np.zeros(units.values.shape)
        reach = np.maximum(np.abs(units.values - self.centre), 2 * self.typical)
        is_coarse = self.steps > _FINE_STEP * reach
        is_interval = units.extreme & ~units.capped & ~self.at_zero & is_coarse
        return np.where(is_interval, self.steps / 2, 0.0)

    @cached_property
    def lower_ends(self) -> np.ndarray:
        """The least that each value of the units can be."""
        values, steps = self.units.values, self.steps
        if not steps.any():
            return values
        # A cap on one of the steps also holds the values that were rounded up to it.
        on_a_step = np.abs(self.like_recorded(values) - values) < 1e-6 * steps
        ends = values - np.where(self.units.capped & on_a_step, steps / 2, self.half_steps)
        # Steps that are a little uneven can reach across the threshold.
        return np.maximum(ends, 0.0) if self.units.thresholded else ends

    def like_recorded(self, values: np.ndarray) -> np.ndarray:
        """Rows measured as the units are, rounded to the data's steps."""
        if not self.steps.any():
            return values
        units, values = self.units, values.copy()
        for j in np.flatnonzero(self.steps):
            step, column = self.steps[j], values[:, j]
            on_a_step = units.values[np.argmax(units.extreme[:, j] & ~units.capped[:, j]), j]
            rounded = on_a_step + step * np.rint((column - on_a_step) / step)
            if units.thresholded:
                rounded = np.where(column > 0, np.maximum(rounded, step / 2), column)
            values[:, j] = rounded
        return values
