"""Exact finite-sample results for independent p-values: FDR, its bound, calibration and power."""

import importlib
from typing import TYPE_CHECKING

__all__ = [
    "Mixture",
    "NormalShift",
    "RejectionPmf",
    "WorstCase",
    "calibrate",
    "fdr",
    "fdr_bound",
    "mixture",
    "order_statistics_cdf",
    "rejection_pmf",
    "worst_case",
]

if TYPE_CHECKING:
    from ._calibrate import calibrate
    from ._dirac import RejectionPmf, WorstCase, fdr, fdr_bound, rejection_pmf, worst_case
    from ._mixture import Mixture, NormalShift, mixture
    from ._order_statistics import order_statistics_cdf
else:
    # The default `reject` calibrates through this package, and should not wait for the rest.
    def __getattr__(name: str) -> object:
        if name in __all__:
            for home in ("._calibrate", "._dirac", "._mixture", "._order_statistics"):
                names = vars(importlib.import_module(home, __name__))
                if name in names:
                    return globals().setdefault(name, names[name])
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
