"""Dependence that falls with the distance between sites."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from mvext_bayes._errors import DataError
from mvext_bayes.families._arrays import Array, namespace
from mvext_bayes.families._blocks import Block
from mvext_bayes.families._networks._pattern import Pattern
from mvext_bayes.families._networks._site_table import as_site_table, rows_of_sites
from mvext_bayes.families._supports import POSITIVE, REAL, UP_TO_TWO, Support

_EARTH_RADIUS = 6371.0
_LONGITUDES, _LATITUDES = ("lon", "long", "lng", "longitude"), ("lat", "latitude")
_WHAT = "The table of coordinates"
# A composite likelihood pairs each site with about its nearest neighbour, its second nearest, and
# so on. Near pairs say the most, and a few far ones show how dependence falls off.
_NEIGHBOURS = (1, 2, 3, 5, 10, 20)


class Sites:
    """Positions of sites, as the ``structure`` of a Hüsler–Reiss, Gaussian or Student t model.

    At a distance h, let g = (h / range)^smoothness, with smoothness between 0 and 2. The variogram
    is 2g, which is the Brown–Resnick model, and the correlation is exp(−g).

    Parameters
    ----------
    coordinates : DataFrame or dict
        A row for each site, under the name of its column in the data, and two columns: east and
        north in one unit, or longitude and latitude. The attribute of this name has east, or
        longitude, first.
    degrees : bool, optional
        Whether they are longitude and latitude. Distances are then in kilometres, along straight
        lines. By default they are, if the columns are so named and their values are in range.
    anisotropic : bool
        Whether the range depends on the direction. The two entries (a, b) of the parameter
        ``anisotropy`` put its longest axis at arctan2(b, a) / 2 anticlockwise from east, and make
        that r + √(1 + r²) times the shortest, for r = √(a² + b²).
    """

    def __init__(
        self, coordinates: Any, *, degrees: bool | None = None, anisotropic: bool = False
    ) -> None:
        table = as_site_table(coordinates, _WHAT)
        if table.shape[1] != 2 or not all(map(pd.api.types.is_numeric_dtype, table.dtypes)):
            raise DataError(
                f"{_WHAT} has the columns {list(table)[:8]}. Give just two, of numbers: east and "
                "north, or longitude and latitude. The sites' names belong in its index."
            )
        labels = [label.strip().lower() for label in table.columns]
        if labels[0] in (*_LATITUDES, "y", "north", "northing"):
            table, labels = table.iloc[:, ::-1], labels[::-1]
        table = table.astype(float)
        if np.isinf(table).any(axis=None):
            raise DataError(f"{_WHAT} has a value that is infinite.")
        in_range = not (table.abs() > [360, 90]).any(axis=None)
        if degrees is None:
            degrees = labels[0] in _LONGITUDES and labels[1] in _LATITUDES and in_range
        if degrees and not in_range:
            raise DataError(
                f"With degrees=True, {table.columns[0]!r} must be a longitude and "
                f"{table.columns[1]!r} a latitude, but some values are out of range."
            )
        self.coordinates, self.degrees, self.anisotropic = table, bool(degrees), bool(anisotropic)

    def __repr__(self) -> str:
        options = f"degrees={self.degrees}, anisotropic={self.anisotropic}"
        return f"Sites({len(self.coordinates)} by {list(self.coordinates)}, {options})"

    def distances(self) -> pd.DataFrame:
        """The distance between every two sites, whatever the anisotropy.

        Returns
        -------
        DataFrame
            In the coordinates' unit, or in kilometres for degrees.
        """
        names = self.coordinates.index
        return pd.DataFrame(_distances(self.coordinates.to_numpy(), self.degrees), names, names)

    def _pattern(self, names: Sequence[str], measure: str) -> "SitePattern":
        rows = rows_of_sites(self.coordinates, names, _WHAT)
        points = tuple((east, north) for east, north in rows.to_numpy().tolist())
        pattern = SitePattern(
            len(names), measure, points, tuple(rows.columns), self.degrees, self.anisotropic
        )
        together = pattern.distances <= 1e-9 * pattern.distances.max()
        for i, j in np.argwhere(np.triu(together, 1)):
            raise DataError(
                f"The sites {names[i]!r} and {names[j]!r} are at one place, so the model would "
                "make them equal. Correct the coordinates, or leave one of them out."
            )
        # A site more than the parameters leaves the pairs something to say.
        needed = 5 if self.anisotropic else 3
        if len(names) < needed:
            raise DataError(
                f"{len(names)} sites cannot show how dependence falls with distance; this needs "
                f"{needed}. Leave structure out."
            )
        return pattern


@dataclass(frozen=True)
class SitePattern(Pattern):
    points: tuple[tuple[float, float], ...]
    labels: tuple[str, ...]
    degrees: bool
    anisotropic: bool

    @property
    def supports(self) -> dict[str, Support]:
        always = {"range": POSITIVE, "smoothness": UP_TO_TWO}
        return always | ({"anisotropy": REAL} if self.anisotropic else {})

    def axes(self, names: Sequence[str]) -> dict[str, dict[str, list[str]]]:
        stretch = {"anisotropy": {"direction": ["east", "northeast"]}} if self.anisotropic else {}
        return {"range": {}, "smoothness": {}} | stretch

    def blocks(self, chi: float) -> tuple[Block, ...]:
        typical = np.median(self.distances[np.triu_indices(self.dim, 1)])
        blocks = [
            Block("range", np.array(typical), "LogNormal", (np.log(typical), 2.0)),
            Block("smoothness_share", np.array(0.5), "Beta", (2.0, 2.0)),
        ]
        if self.anisotropic:
            blocks.append(Block("anisotropy", np.zeros(2), "Normal", (0.0, 0.75)))
        return tuple(blocks)

    def assemble(self, raw: Mapping[str, Array]) -> dict[str, Array]:
        direct = {name: raw[name] for name in self.supports if name != "smoothness"}
        return direct | {"smoothness": 2 * raw["smoothness_share"]}

    def valid(self, parameters: Mapping[str, Array]) -> Array:
        smoothness = parameters["smoothness"]
        valid = ((smoothness > 0) & (smoothness <= 2)).all() & (parameters["range"] > 0).all()
        for name in self.supports:
            valid = valid & (abs(parameters[name]) < np.inf).all()
        return valid

    def between(self, parameters: Mapping[str, Array], pairs: np.ndarray) -> Array:
        xp, apart = namespace(*parameters.values()), pairs[:, 0] != pairs[:, 1]
        lags = self._positions[pairs[:, 0]] - self._positions[pairs[:, 1]]
        # Any lag will do from a site to itself, as long as it has a logarithm.
        east, north, up = np.where(apart[:, None], lags, 1.0).T
        squared = east**2 + north**2
        if self.anisotropic:
            a, b = (parameters["anisotropy"][..., j, None] for j in range(2))
            along = a * (east**2 - north**2) + b * (2 * east * north)
            squared = xp.sqrt(1 + a**2 + b**2) * squared - along
        log_ratio = xp.log(squared + up**2) / 2 - xp.log(parameters["range"])[..., None]
        growth = xp.exp(parameters["smoothness"][..., None] * log_ratio) * apart
        return 2 * growth if self.measure == "variogram" else xp.exp(-growth)

    @cached_property
    def distances(self) -> np.ndarray:
        return _distances(np.array(self.points), self.degrees)

    @cached_property
    def pairs(self) -> np.ndarray:
        """Each site is in about as many as any other, so that all weigh alike."""
        paired = np.eye(self.dim, dtype=bool)
        nearest = np.argsort(self.distances, axis=1, kind="stable")
        for earlier, rank in enumerate(_NEIGHBOURS):
            preferred = np.argsort(np.abs(np.arange(self.dim) - rank), kind="stable")
            for site, others in enumerate(nearest[:, preferred]):
                has_room = paired.sum(axis=1) - 1 <= earlier
                free = others[has_room[others] & ~paired[site, others]]
                if has_room[site] and len(free):
                    paired[site, free[0]] = paired[free[0], site] = True
        return np.argwhere(np.triu(paired | (self.dim <= len(_NEIGHBOURS) + 1), 1))

    def stored(self) -> dict[str, Any]:
        return {key: vars(self)[key] for key in ("points", "labels", "degrees", "anisotropic")}

    def named(self, names: Sequence[str]) -> Sites:
        table = pd.DataFrame(list(self.points), list(names), list(self.labels))
        return Sites(table, degrees=self.degrees, anisotropic=self.anisotropic)

    @cached_property
    def _positions(self) -> np.ndarray:
        return _positions(np.array(self.points), self.degrees)


def _distances(points: np.ndarray, degrees: bool) -> np.ndarray:
    positions = _positions(points, degrees)
    return np.linalg.norm(positions[:, None] - positions, axis=-1)


def _positions(points: np.ndarray, degrees: bool) -> np.ndarray:
    """(sites, 3): east, north and up, as seen from the sites' centre.

    Straight lines keep a variogram valid at every smoothness, which great circles do not.
    """
    if not degrees:
        return np.column_stack([points, np.zeros(len(points))])
    longitude, latitude = np.radians(points.T)
    x, y = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude)
    z = np.sin(latitude)
    turn = np.arctan2(np.nanmean(y), np.nanmean(x))
    east, outward = y * np.cos(turn) - x * np.sin(turn), x * np.cos(turn) + y * np.sin(turn)
    tilt = np.arctan2(np.nanmean(z), np.nanmean(outward))
    north, up = z * np.cos(tilt) - outward * np.sin(tilt), outward * np.cos(tilt) + z * np.sin(tilt)
    return _EARTH_RADIUS * np.column_stack([east, north, up])
