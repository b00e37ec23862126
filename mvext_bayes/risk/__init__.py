"""Treaties, distortions, premiums and premium principles."""

from mvext_bayes.risk._treaty import ExcessOfLoss

__all__ = [
    "ExcessOfLoss",
]
