"""Saving the picture that --plot asks for."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from .output import open_output

Draw = Callable[[Any], object]


@contextmanager
def picture(path: str | None) -> Iterator[Callable[[Draw], None]]:
    """Give a function that saves what is drawn on an Axes. A bad `path` fails before any work."""
    if path is None:
        yield lambda draw: None
        return
    kind = os.path.splitext(path)[1][1:].lower()
    if kind not in ("png", "pdf", "svg"):
        raise ValueError(f"cannot write {path}: --plot takes a name ending in .png, .pdf or .svg")

    def save(draw: Draw) -> None:
        from matplotlib.figure import Figure  # unlike pyplot, it needs no display

        figure = Figure(layout="constrained")
        draw(figure.add_subplot())
        figure.savefig(file, format=kind, dpi=150)

    with open_output(path) as file:
        yield save
