"""The plots draw the right numbers."""

import io
import sys

import matplotlib
import numpy as np
import pytest
import twin
from awkward import NAMES, usual
from matplotlib import pyplot
from matplotlib.figure import Figure

import fdrcurve as fc

matplotlib.use("agg")


@pytest.fixture
def ax():
    return Figure().subplots()


def lines(ax):
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    return {line.get_label(): line.get_xydata() for line in ax.lines}


@pytest.mark.parametrize("method", NAMES)
@pytest.mark.parametrize("scale", ["p", "neg_log10"])
def test_crossing(ax, golub, method, scale):
    assert fc.plot.crossing(twin.on_scale(golub, scale), 0.05, method, scale=scale, ax=ax) is ax
    steps, curve, simes, (point,) = lines(ax).values()
    result = fc.reject(golub, method=method)
    np.testing.assert_allclose(point, [result.threshold, result.n_rejected / golub.size])
    t, share = steps[steps[:, 0] > ax.get_xlim()[0]].T
    np.testing.assert_allclose(share, np.searchsorted(np.sort(golub), t * (1 + 1e-12)) / golub.size)
    np.testing.assert_allclose(simes[:, 0], 0.05 * simes[:, 1])
    assert np.interp(point[1], curve[:, 1], curve[:, 0]) == pytest.approx(point[0], rel=0.02)


def test_crossing_of_many_values_is_a_small_file(ax):
    fc.plot.crossing(usual(2_000_000, np.random.default_rng(0), 0.001), ax=ax)
    file = io.BytesIO()
    ax.figure.savefig(file, format="svg")
    assert file.tell() < 300_000


@pytest.mark.parametrize("x", [[0.1], [0.0, 0.0], [5000, 0.1, np.nan], [np.inf, 0.2]])
def test_a_crossing_stays_in_view(ax, x):
    fc.plot.crossing(x, scale="neg_log10", n_tests=50, ax=ax)
    marks = [xy for label, xy in lines(ax).items() if label.startswith("crossing")]
    assert len(marks) == (max(x) > 3)
    assert all(ax.get_xlim()[0] <= mark[0, 0] <= 1 for mark in marks)


def test_figure_1(ax):
    drawn = lines(fc.plot.rejection_curves(ax=ax))
    np.testing.assert_allclose([xy[-1, 0] for xy in drawn.values()], [0.05, 0.5, 0.5, 0.5, 1])
    t, r = drawn["AORC"].T
    np.testing.assert_allclose(r, t / (0.95 * t + 0.05))


def test_figure_2(ax):
    fc.plot.exact_fdr([100, 5000], method=fc.StepUp(fc.AORC(0, 9 / 19, "ray")), bound=True, ax=ax)
    n0, fdr = lines(ax)["n = 100"].T
    assert (n0[fdr.argmax()], round(fdr.max(), 5)) == (16, 0.05801)
    assert "n = 5,000, bound" in lines(ax)


def test_discoveries(golub):
    drawn = lines(fc.plot.discoveries(golub, ["aorc", "BH"], [0.1, 0.05]))
    pyplot.close("all")
    assert drawn["aorc"].tolist() == [[0.05, 821], [0.1, 1116]]
    assert drawn["bh"][0, 1] == 695


def test_refusals(monkeypatch):
    with pytest.raises(ValueError, match="no p-values"):
        fc.plot.crossing([np.nan])
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"\[plot\]"):
        fc.plot.rejection_curves()
