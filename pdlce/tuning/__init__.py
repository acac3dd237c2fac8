"""Cross-validation: the splits, the held-out losses and the search along a grid.

The estimators drive all of it. What is exported lets you score other estimates as they do.
"""

from ._losses import held_out_loss
from ._splits import make_splits

__all__ = ["held_out_loss", "make_splits"]
