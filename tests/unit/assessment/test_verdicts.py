"""Verdicts from intervals, by the rule in the manual."""

from types import SimpleNamespace

import pytest

from stofem.assessment.pipeline.verdict import judged, overall
from stofem.assessment.scenarios.envelope import _worst
from stofem.reliability.core.estimate import Estimate
from stofem.results import Target


def between(low, p, high):
    return Estimate(p, None, None, (low, high))


@pytest.mark.parametrize(
    ("target", "verdict"), [(0.05, "fails"), (0.15, "undecided"), (0.25, "undecided"), (0.35, "meets")]
)
def test_only_a_whole_interval_decides(target, verdict):
    assert judged(between(0.1, 0.2, 0.3), Target(target, 1.0, None, None)) == verdict


@pytest.mark.parametrize(
    ("verdicts", "worst"), [(["meets", "undecided"], "undecided"), (["undecided", "fails", "meets"], "fails")]
)
def test_the_worst_check_gives_the_verdict(verdicts, worst):
    assert overall(SimpleNamespace(verdict=verdict) for verdict in verdicts) == worst


def test_a_part_that_is_worse_in_another_combination_raises_the_upper_bound_too():
    first_part = [between(0.09, 0.10, 0.11), between(0, 0, 0)]
    second_part = [between(0, 0, 0), between(0.04, 0.05, 0.06)]
    union = _worst([first_part[0], second_part[1]], [first_part, second_part])
    assert (union.p, union.ci95[1]) == pytest.approx((0.15, 0.17))
