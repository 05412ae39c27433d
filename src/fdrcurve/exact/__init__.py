"""Exact finite-sample results for independent p-values: FDR, its bound, calibration and power."""

from ._calibrate import calibrate
from ._dirac import RejectionPmf, WorstCase, fdr, fdr_bound, rejection_pmf, worst_case

__all__ = [
    "RejectionPmf",
    "WorstCase",
    "calibrate",
    "fdr",
    "fdr_bound",
    "rejection_pmf",
    "worst_case",
]
