"""Treaties, distortions, premiums and premium principles."""

from mvext_bayes.risk._distortion_premium import distortion_premium
from mvext_bayes.risk._distortions import (
    Beta,
    Distortion,
    DualPower,
    Gini,
    MinMaxVar2,
    Net,
    ProportionalHazard,
    TailValueAtRisk,
)
from mvext_bayes.risk._principles import principle_premium
from mvext_bayes.risk._risk_measures import expected_shortfall, value_at_risk
from mvext_bayes.risk._treaty import ExcessOfLoss

__all__ = [
    "Beta",
    "Distortion",
    "DualPower",
    "ExcessOfLoss",
    "Gini",
    "MinMaxVar2",
    "Net",
    "ProportionalHazard",
    "TailValueAtRisk",
    "distortion_premium",
    "expected_shortfall",
    "principle_premium",
    "value_at_risk",
]
