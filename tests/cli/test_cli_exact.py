"""fdrcurve exact and calibrate, help, and pictures."""

import shlex

import numpy as np
import pytest
from cli_support import GOLUB, failure, report, succeed

from fdrcurve.cli.parser import build_parser

RAY = ["--beta", "0", "--kappa", 9 / 19, "--tail", "ray"]  # the paper's Figure 2


def test_the_papers_worst_case():
    result = report("-n", 100, *RAY, command="exact")
    assert (result["n0"], result["fdr"]) == (16, pytest.approx(0.05801, abs=5e-6))
    assert "0.05801" in succeed("exact", "-n", 100, *RAY).out.decode()


def test_chosen_n0():
    # The FDR of BH is n0 alpha / n.
    results = report("-n", "1e3", "-m", "bh", "--n0", "0,500", "--n0", 20, command="exact")[
        "results"
    ]
    assert [row["n0"] for row in results] == [0, 500, 20]
    assert [row["fdr"] for row in results] == pytest.approx([0, 0.025, 0.001])
    assert "0.025" in succeed("exact", "-n", 1000, "-m", "bh", "--n0", 500).out.decode()


def test_table_of_every_n0(tmp_path):
    succeed("exact", "-n", 10, "-m", "bh", "-o", tmp_path / "fdr.csv")
    table = np.genfromtxt(tmp_path / "fdr.csv", delimiter=",", names=True)
    assert table.dtype.names == ("n0", "fdr", "bound")
    np.testing.assert_allclose(table["fdr"], np.arange(11) * 0.005)


def test_calibrate():
    result = report("-n", 100, "-m", "aorc-su", command="calibrate")
    assert result["beta"] == pytest.approx(1.7548, abs=1e-4)
    assert "1.7548" in succeed("calibrate", "-n", 100, "-m", "aorc-su").out.decode()


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("exact", "--n-tests"),
        ("exact -n 0", "at least 1"),
        ("exact -n 10 --n0 11", "from 0 to n"),
        ("exact -n 10 -m storey", "no fixed critical values"),
        ("exact -n 10 -o x.parquet", "choose .tsv"),
        ("calibrate -n 10 -m bh", "no beta"),
    ],
)
def test_refusals(arguments, expected):
    assert expected in failure(*arguments.split())


@pytest.mark.parametrize("command", ["", "test", "adjust", "exact", "calibrate"])
def test_the_examples_in_help_are_valid(command):
    text = succeed(*command.split(), "--help").out.decode()
    assert "independent" in text
    examples = text.split("examples:\n")[1].splitlines()
    assert len(examples) >= 2
    for example in examples:
        words = shlex.split(example.split("fdrcurve ")[1].split(">")[0])
        assert build_parser().parse_args(words).command == (command or words[0])


@pytest.mark.parametrize(
    ("arguments", "name", "start"),
    [
        (["test", GOLUB], "a.png", b"\x89PNG"),
        (["adjust", "-"], "a.svg", b"<?xml"),
        (["exact", "-n", 50], "a.PDF", b"%PDF"),
        (["calibrate", "-n", 50], "a.png", b"\x89PNG"),
    ],
)
def test_plot(arguments, name, start, tmp_path):
    succeed(*arguments, "--plot", tmp_path / name, stdin=b"1e-999\n0.01\nNA\n0.7\n")
    assert [path.name for path in tmp_path.iterdir()] == [name]
    assert (tmp_path / name).read_bytes().startswith(start)
