"""What decides between two readings of a record's dates, and how the user hears of both."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mvext_bayes.data._remarks import Remarks


@dataclass(frozen=True, eq=False)
class Clues:
    """What is known of a record beside the dates of its values.

    Attributes
    ----------
    stated_years
        Its length according to the user, which settles a choice between two readings.
    empty
        The dates of rows without a value, which are thereby known to be unobserved.
    may_omit_quiet_rows
        False if the values rule that out, as when the dry days are there as zeros.
    looks_cut_off
        Whether the values look as if those under some level were left out.
    days_in_year
        For a model calendar whose dates were mapped onto ordinary ones.
    """

    stated_years: float | None = None
    empty: pd.DatetimeIndex | None = None
    may_omit_quiet_rows: bool = False
    looks_cut_off: bool = False
    days_in_year: int | None = None


def states_the_other(usual: float, other: float, clues: Clues) -> bool:
    """Whether the user's length is nearer to the other reading than to the usual one."""
    stated = clues.stated_years
    return stated is not None and abs(np.log(stated / other)) < abs(np.log(stated / usual))


def tell(both_readings: str, clues: Clues, remarks: Remarks) -> None:
    """Warn of two readings, or only note them if the user has stated the length."""
    if clues.stated_years is None:
        remarks.doubt(f"{both_readings} Give years= to the model to say which length is right.")
    else:
        remarks.note(both_readings)
