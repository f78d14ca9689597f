"""The check of the formal errors against two halves of the days."""

import datetime
import json
from dataclasses import replace

import numpy as np
import pytest
from cases.hidden_truth import run_without_truth

import grace_l2
from grace_l2.estimation.halves import signs_of
from grace_l2.solution.error_check import check_errors
from neq import NormalEquations, Parameter, solve
from neq.contrast import Contrast
from neq.normals import Rows

DEGREES = range(2, 5)
COUNT = 21  # coefficients of those degrees
NAMES = [Parameter("A", "field", str(number), "") for number in range(COUNT + 5)]


def check_of(designs, observations):
    """The check of a solution from two halves, in which the formal errors are those of unit noise."""
    total = NormalEquations.zeros(NAMES)
    contrast = Contrast.zeros(slice(0, COUNT), len(NAMES))
    for sign, design, observed in zip((1, -1), designs, observations, strict=True):
        half = NormalEquations.zeros(NAMES)
        half.add_rows(Rows(design, observed, len(observed)))
        contrast.add_normals(half, sign)
        total.add(half)
    return check_errors(contrast, replace(solve(total), sigma0=1.0), DEGREES)


def test_the_ratio_scatters_as_its_independent_coefficients_say():
    random = np.random.default_rng(1)
    mixing = np.eye(len(NAMES)) + 0.6 * np.eye(len(NAMES), k=1)
    designs = [random.normal(size=(rows, len(NAMES))) @ mixing for rows in (60, 120)]
    signal = 100 * random.normal(size=len(NAMES))
    checks = [
        check_of(designs, [design @ signal + random.normal(size=len(design)) for design in designs]) for _ in range(500)
    ]
    squares = np.array([check.ratio**2 for check in checks])
    assert squares.mean() == pytest.approx(1, abs=0.06)
    assert 2 / squares.var() == pytest.approx(checks[0].independent_coefficients, rel=0.2)
    assert checks[0].independent_coefficients < 0.7 * COUNT
    assert sum(bool(check.doubts()) for check in checks) <= 3


def test_a_half_that_determines_too_little_gives_no_check():
    random = np.random.default_rng(2)
    designs = [random.normal(size=(rows, len(NAMES))) for rows in (6, 120)]
    assert check_of(designs, [random.normal(size=len(design)) for design in designs]) is None


def test_the_halves_of_a_month_take_turns_of_five_days_and_have_nearly_the_same_mean_epoch():
    signs = signs_of(datetime.date(2008, 6, day) for day in range(1, 31))
    assert "".join("+" if sign > 0 else "-" for sign in signs.values()) == "+++-----+++++-----+++++-----++"
    assert abs(sum(sign * day.day for day, sign in signs.items())) / 15 <= 1


def test_right_formal_errors_pass(small_run):
    summary = json.loads((small_run / "summary.json").read_text())
    assert summary["error_check"]["ratio"] == pytest.approx(1, abs=0.25)
    assert summary["verdict"]["status"] == "good"
    assert f"{summary['error_check']['ratio']:.2f}" in (small_run / "report.html").read_text().split("Real / formal")[1]


def test_errors_of_twice_the_formal_ones_are_suspect_without_a_truth_and_stay_so_when_solved_again(tmp_path, measured):
    summary, true_ratio = run_without_truth("de-aliasing errors", 3, 11, tmp_path)
    measured("true over formal errors, and the check", (true_ratio, summary["error_check"]))
    assert "closed_loop" not in summary and summary["warnings"] == []
    assert summary["sigma0"] == pytest.approx(1, abs=0.1)
    assert true_ratio == pytest.approx(2, abs=0.4)
    (reason,) = summary["verdict"]["reasons"]
    assert reason.startswith("The formal errors are too small")

    again = grace_l2.solve([tmp_path / "run"], tmp_path / "again")
    assert again["error_check"] == summary["error_check"]
    assert (again["warnings"], again["verdict"]["status"]) == ([reason], "suspect")
