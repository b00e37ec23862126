"""The names that __init__.py loads lazily, for editors and type checkers."""

from mvext_bayes import data as data
from mvext_bayes import datasets as datasets
from mvext_bayes import estimators as estimators
from mvext_bayes import families as families
from mvext_bayes import plots as plots
from mvext_bayes import risk as risk
from mvext_bayes import simulate as simulate
from mvext_bayes._errors import DataError as DataError
from mvext_bayes._errors import FitWarning as FitWarning
from mvext_bayes._estimate import Estimate as Estimate
from mvext_bayes.data._prepare._history import History as History
from mvext_bayes.data._read._reading import read_table as read_table
from mvext_bayes.distributions import Angular as Angular
from mvext_bayes.distributions import ExtendedPareto as ExtendedPareto
from mvext_bayes.distributions import GenExtreme as GenExtreme
from mvext_bayes.distributions import GenPareto as GenPareto
from mvext_bayes.distributions import HeffernanTawn as HeffernanTawn
from mvext_bayes.distributions import MvGenExtreme as MvGenExtreme
from mvext_bayes.distributions import MvGenExtremeTail as MvGenExtremeTail
from mvext_bayes.distributions import MvGenPareto as MvGenPareto
from mvext_bayes.distributions import dependence_prior as dependence_prior
from mvext_bayes.distributions import safe_scale as safe_scale
from mvext_bayes.families._networks._graph import Graph as Graph
from mvext_bayes.families._networks._sites import Sites as Sites
from mvext_bayes.inference._batch._many import fit_many as fit_many
from mvext_bayes.inference._fits._averaged_fit import AveragedFit as AveragedFit
from mvext_bayes.inference._fits._comparison import compare as compare
from mvext_bayes.inference._fits._fit import Fit as Fit
from mvext_bayes.inference._fits._joint_tail_fit import JointTailFit as JointTailFit
from mvext_bayes.inference._fits._mle import MaximumLikelihood as MaximumLikelihood
from mvext_bayes.inference._fits._storage import load as load
from mvext_bayes.inference._models._conditional import ConditionalModel as ConditionalModel
from mvext_bayes.inference._models._joint_tail import JointTailModel as JointTailModel
from mvext_bayes.inference._models._ready import MaximaModel as MaximaModel
from mvext_bayes.inference._models._ready import ThresholdModel as ThresholdModel

__version__: str
