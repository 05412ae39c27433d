"""False discovery rate control by the asymptotically optimal rejection curve (AORC)."""

from ._curves import AORC, CriticalValues, Simes, kappa_for
from ._procedures import StepDown, StepUp, StepUpDown

__version__ = "0.1.0"

__all__ = ["AORC", "CriticalValues", "Simes", "StepDown", "StepUp", "StepUpDown", "kappa_for"]
