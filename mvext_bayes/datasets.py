"""Small real data sets that ship with the package."""

from typing import overload

import pandas as pd

from mvext_bayes.data._bundled import CATALOGUE, Description, look_up, read_bundled

__all__ = ["describe", "load"]


def load(name: str) -> pd.DataFrame:
    """Load one of the real data sets that ship with the package.

    Parameters
    ----------
    name : str
        Which data set. ``describe`` gives its credit and licence.

        - "loss_alae": 1,500 liability claims and their expenses, in US dollars.
        - "danish_fire": 2,167 fire losses, in millions of kroner.
        - "wave_surge": 2,894 wave and surge heights off Cornwall, in metres.
        - "leeds_winter": daily maxima of five air pollutants.
        - "port_pirie": annual maximum sea levels at one port, in metres.
        - "dover_harwich": the same at two ports, with missing values.
        - "delaware": 80 years of daily flows at four river gauges, in m³/s.

    Returns
    -------
    DataFrame
        A fresh copy with all its columns, among them any that are not to be fitted, such as
        ``year`` and ``capped``. Only "delaware" has dates as its index.

    Examples
    --------
    >>> import mvext_bayes as mx
    >>> mx.datasets.load("wave_surge").head(3)
       wave  surge
    0  1.50 -0.009
    1  1.83 -0.053
    2  2.44 -0.024
    """
    return read_bundled(name)


@overload
def describe(name: None = None) -> pd.DataFrame: ...
@overload
def describe(name: str) -> Description: ...
def describe(name: str | None = None) -> pd.DataFrame | Description:
    """Say what a bundled data set holds and where it comes from.

    Parameters
    ----------
    name : str, optional
        A name that ``load`` takes. By default all the data sets are described.

    Returns
    -------
    Description or DataFrame
        For one name an object with these attributes, and otherwise a table with these columns:
        ``title``, ``units``, ``columns`` (those that hold the values), ``model`` ("threshold" or
        "maxima"), ``per_year`` (rows in a year; None if unknown or given by the dates), ``credit``,
        ``source`` and ``licence`` (that of the source package).
    """
    if name is None:
        return pd.DataFrame(list(CATALOGUE.values())).set_index("name")
    return look_up(name)
