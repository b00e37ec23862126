"""Warns when a model keeps dependence that the data say is fading."""

from weakref import WeakKeyDictionary

from mvext_bayes.inference._checks._joint_ranks import some_pairs
from mvext_bayes.inference._checks._persistence import (
    Persistence,
    independence_message,
    persistence,
)
from mvext_bayes.inference._law._specification import Specification

# Enough pairs to tell whether a model assumes that any lasts.
_MOST_ASKED = 200

type Tests = dict[tuple[int, int], Persistence]

_known: WeakKeyDictionary[Specification, Tests] = WeakKeyDictionary()


def lasting_pairs(specification: Specification) -> Tests:
    """The test of each pair whose dependence the model assumes to last.

    Ranks would mistake a shared covariate for dependence, so models with covariates get none.
    """
    if specification not in _known:
        pairs = some_pairs(specification.dim, _MOST_ASKED)
        tested = not specification.margins.formulas and any(
            map(specification.assumes_lasting, pairs)
        )
        _known[specification] = persistence(specification.observations) if tested else {}
    return _known[specification]


def independence_doubt(specification: Specification) -> str:
    """The warning, or "" if there is no cause for one."""
    doubtful = [
        pair
        for pair, test in lasting_pairs(specification).items()
        if (test.falls or test.negligible) and specification.assumes_lasting(pair)
    ]
    return independence_message(specification.names, doubtful)
