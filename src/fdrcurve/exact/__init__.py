"""Exact finite-sample results for independent p-values: FDR, its bound, calibration and power."""

from ._calibrate import calibrate
from ._dirac import RejectionPmf, WorstCase, fdr, fdr_bound, rejection_pmf, worst_case
from ._mixture import Mixture, NormalShift, mixture
from ._order_statistics import order_statistics_cdf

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
