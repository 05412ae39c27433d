"""Calling the functions that users supply."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._branches import Floats


def evaluate(name: str, function: Callable[[Any], Any], points: Floats) -> Floats:
    """Return the probabilities that `function` gives at `points`; it need not take arrays."""
    if points.size == 1:  # older NumPy lets one element pass for a scalar, with a warning
        return evaluate(name, function, points.repeat(2))[:1]
    try:
        values = np.asarray(function(points.copy()), dtype=np.float64)
    except (TypeError, ValueError):
        values = None
    # A scalar answer may be a constant, but it may also be a reduction over the array.
    if values is None or values.shape != points.shape:
        values = np.array([float(function(point)) for point in points.tolist()])
    wrong = ~((values >= 0) & (values <= 1 + 1e-12))
    if wrong.any():
        at = wrong.argmax()
        raise ValueError(
            f"{name} must give values in [0, 1], but gave {values[at]} at {points[at]}"
        )
    return np.minimum(values, 1.0)
