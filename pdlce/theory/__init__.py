"""Simulation studies: comparisons of estimators, and Monte Carlo checks of the paper's theorems.

Throughout, n is the number of observations, and d is the number of variables.
"""

from ._compare import compare
from ._comparison import Comparison
from ._definite import definite_share
from ._descent import DescentCheck, check_descent
from ._rates import RateCheck, check_rate
from ._simulation import Model as Model

__all__ = [
    "Comparison",
    "DescentCheck",
    "RateCheck",
    "check_descent",
    "check_rate",
    "compare",
    "definite_share",
]

# Pickles name the classes by this module, so that moving their files cannot break them.
Comparison.__module__ = __name__
DescentCheck.__module__ = __name__
RateCheck.__module__ = __name__
