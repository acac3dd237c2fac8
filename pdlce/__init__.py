from . import datasets
from ._estimators.baselines import BandingCV, IndefiniteWarning, TaperingCV, ThresholdingCV
from ._estimators.penalised import SparseCovariance
from ._estimators.penalised_cv import SparseCovarianceCV
from ._estimators.selector import CovarianceSelector
from ._solvers.adm import ADM
from ._solvers.api import solve, solve_path, threshold
