"""Small real data sets that ship with the package."""

from typing import overload

import pandas as pd

from mvext_bayes.data._bundled import CATALOGUE, Description, look_up, read_bundled

__all__ = ["describe", "load"]


def load(name: str) -> pd.DataFrame:
    """A bundled data set, as a new table.

    Parameters
    ----------
    name
        "loss_alae", "dover_harwich", "wave_surge", "leeds_winter", "port_pirie", "danish_fire"
        or "delaware". :func:`describe` gives the units, the credit and the licence.
    """
    return read_bundled(name)


@overload
def describe(name: None = None) -> pd.DataFrame: ...
@overload
def describe(name: str) -> Description: ...
def describe(name: str | None = None) -> pd.DataFrame | Description:
    """What a data set holds and where it comes from; without a name, a table of them all.

    The attributes, or the table's columns, are ``title``, ``units``, ``columns`` (those that
    hold the values), ``model`` ("threshold" or "maxima"), ``per_year`` (None unless known),
    ``credit``, ``source`` and ``licence`` (that of the source package).
    """
    if name is None:
        return pd.DataFrame(list(CATALOGUE.values())).set_index("name")
    return look_up(name)
