"""What a family's name tells a program that fits several families with the same options."""

import numpy as np

from mvext_bayes.families._registry import family_class

# The name that stands for an average over the usual families.
AVERAGE = "auto"


def has_structure(name: str) -> bool:
    """Whether the family takes a tree or subsets. An unknown name is refused."""
    if str(name).strip().lower() == AVERAGE:
        return False
    some_chi = (1 + np.eye(3)) / 2
    return family_class(name)._suggest(some_chi) is not None
