"""Ties, refinements and limits that stay, against Lagrange's closed forms; and the exact model against RSS."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from stackup import Assembly, Correlation, Dimension, Frame, ModelError, Requirement, Tolerance, linear_stack
from stackup.allocation import Budget, DrawingRules, IsoSize, allocate
from tests.stackup.allocation.test_optimum import after, stack

SAMPLES = 100_000


@pytest.mark.parametrize(("method", "norm"), [("rss", 2), ("worst-case", 1)])
def test_tied_tolerances_are_one_with_both_costs_and_both_effects(method, norm):
    costs, counts = np.array([1 + 15, 1]), np.array([2, 1])
    shape = (costs / counts) ** (1 / (1 + norm))
    tied, other = shape * 0.15 / (counts @ shape**norm) ** (1 / norm)
    assembly = stack({"tie": "pair"}, {}, {"tie": "Pair", "cost": 15})
    assert after(assembly, method=method) == pytest.approx([tied, other, tied], rel=1e-7)


def test_tied_and_correlated_tolerances_have_the_optimum_that_slsqp_finds():
    assembly = stack({"tie": "t", "cost": 3}, {"tie": "t"}, {}, {"cost": 2})
    assembly = replace(assembly, correlations=[Correlation("a", "b", 0.5), Correlation("b", "c", -0.3)])
    room = {"type": "ineq", "fun": lambda x: 1 - (3 * x[0] ** 2 - 0.6 * x[0] * x[1] + x[1] ** 2 + x[2] ** 2)}
    x = minimize(lambda x: (np.array([4, 1, 2]) / x).sum(), [0.3] * 3, constraints=room, tol=1e-12).x
    assert after(assembly) == pytest.approx(0.15 * x[[0, 0, 1, 2]], rel=1e-5)


@pytest.mark.parametrize("options", [{}, {"in_proportion": True}, {"exact": True}])
def test_a_tie_makes_equal_what_is_drawn_otherwise(options):
    rows = [Dimension("a", 0, -0.02, 0.02, tie="t"), Dimension("b", 0, 0, 0.2, tie="t"), Dimension("c", 0, -0.1, 0.1)]
    allocation = allocate(linear_stack(rows, upper=0.31), samples=2000, **options)
    assert allocation["a"].drawing == allocation["b"].drawing > 0.1
    assert (allocation["a"].tied_to, allocation.verdict) == (("b",), "pass")


def test_a_tie_shares_its_bounds_and_its_headroom():
    allocation = allocate(stack({"tie": "t", "max": 0.06}, {"tie": "t"}, {}), samples=0)
    assert [(own.after, own.stop) for own in allocation.tolerances[:2]] == [(0.06, "max"), (0.06, "tied")]
    assert allocation["b"].widest == pytest.approx(math.sqrt((0.15**2 - 0.05**2) / 2))


def test_ties_that_cannot_hold_or_hold_nothing_are_named():
    with pytest.raises(ModelError, match=r'"a" cannot go below a half-width of 0\.05, nor "b" above 0\.03'):
        allocate(stack({"tie": "t", "fixed": True}, {"tie": "t", "max": 0.03}))
    rows = [Tolerance("length", "f", "x", -1, 1, tie="t"), Tolerance("tilt", "f", "rz", -1, 1, tie="t")]
    with pytest.raises(ModelError, match="ties an angle to a length"):
        allocate(Assembly([Frame("f")], rows, [Requirement("r", "f", "x", tolerance=1)]))
    assert "tied to nothing" in allocate(stack({"tie": "left"}, {"tie": "lfet"}), samples=0).notes[0]


def test_tied_sizes_get_classes_only_if_those_are_equally_wide():
    def proposal(second):
        rows = [Dimension("a", 25, 0, 0.021, tie="t"), Dimension("b", -second, -0.013, 0, tie="t")]
        sizes = {"a": IsoSize(25, "H7"), "b": IsoSize(second, "h6")}
        allocation = allocate(linear_stack(rows, upper=25.25 - second), sizes=sizes, method="worst-case", samples=0)
        assert allocation["a"].drawing == pytest.approx(allocation["b"].drawing)
        return allocation["a"].iso_class, allocation["b"].iso_class

    assert (proposal(24), proposal(8)) == (("H10", "h10"), (None, None))


def test_a_copy_costs_nothing_and_has_no_proposal():
    allocation = allocate(stack({}, {}, {}), method="worst-case", rules=DrawingRules(copies={"b": "a"}), samples=0)
    a = 0.15 / (2 + math.sqrt(2))
    assert {own.name: own.after for own in allocation.tolerances} == pytest.approx({"a": a, "c": math.sqrt(2) * a})
    assert allocation.assembly.tolerances[1].half_width == pytest.approx(allocation["a"].drawing)


def test_a_refinement_never_passes_what_it_refines():
    assembly, rules = stack({"cost": 7}, {}, {}), DrawingRules(refinements=[("a", "b")])
    assert after(assembly, method="worst-case", rules=rules) == pytest.approx([0.06, 0.06, 0.03], rel=1e-7)
    reverse = DrawingRules(refinements=[("b", "a")])
    assert after(assembly, rules=reverse) == pytest.approx(after(assembly), rel=1e-7)


def test_callouts_that_no_requirement_sees_stay_and_bound_the_others():
    assembly = stack({}, {}, limit=1)
    assembly = replace(assembly, tolerances=[*assembly.tolerances, Tolerance("upper", upper=0.26, kind="position")])
    rules = DrawingRules(refinements=[("a", "upper"), ("flatness", "b")], others={"flatness": 0.04})
    allocation = allocate(assembly, rules=rules, samples=0)
    assert [(own.drawing, own.stop) for own in allocation.tolerances[::2]] == [(0.13, "refinement"), (0.13, "free")]
    (blockage,) = allocate(stack({}, {}, limit=0.03), rules=replace(rules, refinements=[("flatness", "b")])).blocked
    assert [(own.name, own.stop) for own in blockage.blockers] == [("b", "refinement")]


def test_a_budget_is_a_limit_of_its_own():
    rules = DrawingRules(budgets=[Budget("sum", {"a": 1, "b": 4}, 0.3)])
    assert after(stack({}, {}, limit=9), rules=rules) == pytest.approx([0.1, 0.05], rel=1e-7)


def play(**limits):
    return linear_stack([Dimension("bore", 20, 0.02, 0.04), Dimension("pin", -20, -0.01, 0, cost=4)], **limits)


AT_MMC = DrawingRules(kept_limits={"bore": "lower", "pin": "upper"})


@pytest.mark.parametrize(("method", "per_width"), [("worst-case", 6), ("rss", None)])
def test_sizes_that_keep_their_mmc_limit_move_the_mean(method, per_width):
    """The greatest play is 0.02 + 2 (b + p) in the worst case, and 0.02 + b + p + hypot(b, p) by RSS."""
    room = {"type": "ineq", "fun": lambda x: 1 - x.sum() - math.hypot(*x)}
    by_slsqp = minimize(
        lambda x: 1 / x[0] + 4 / x[1], [0.2, 0.2], bounds=[(0.01, 1)] * 2, constraints=room, tol=1e-12
    ).x
    expected = 0.18 * (np.array([1, 2]) / per_width if per_width else by_slsqp)
    allocation = allocate(play(lower=0.01, upper=0.2), method=method, rules=AT_MMC, samples=2000)
    assert [own.after for own in allocation.tolerances] == pytest.approx(expected, rel=1e-5)
    bore, pin = allocation.assembly.tolerances
    assert (bore.lower, pin.upper, allocation.verdict) == (0.02, 0, "pass")


def test_a_size_that_only_adds_play_is_not_opened_without_end():
    allocation = allocate(play(lower=0.01), rules=AT_MMC, samples=0)
    assert [(own.after, own.stop, own.widest) for own in allocation.tolerances] == [
        (0.01, "free", None),
        (0.005, "free", None),
    ]


def test_a_formula_is_allocated_where_its_optimum_lies():
    """The worst case of a product is (10 + a)(10 + b), and that is 121 at a = b = 1. Its tangent would allow 1.05."""
    sides = [Tolerance(name, lower=-0.01, upper=0.01, nominal=10) for name in "ab"]
    area = Requirement("area", formula="a * b", upper=121, method="worst-case")
    allocation = allocate(Assembly([], sides, [area]), exact=True, samples=2000)
    assert [own.drawing for own in allocation.tolerances] == pytest.approx([1, 1], rel=1e-4)
    assert (allocation.verdict, allocation.corrected) == ("pass", ())


def uniform(limit, **second):
    """Two uniform ±0.1 sum to a triangle. By RSS it needs 0.245, but 1350 ppm lie beyond 0.2 (1 - √0.0027) = 0.1896."""
    rows = [
        Dimension("a", 0, -0.1, 0.1, distribution="uniform"),
        Dimension("b", 0, -0.1, 0.1, distribution="uniform", **second),
    ]
    return linear_stack(rows, lower=-limit, upper=limit)


@pytest.mark.parametrize("option", ["exact", "in_proportion", "only_loosen"])
def test_a_drawing_that_passes_on_the_exact_model_is_neither_tightened_nor_blocked(option):
    allocation = allocate(uniform(0.192), samples=SAMPLES, **{option: True})
    assert ([own.drawing for own in allocation.tolerances], allocation.verdict) == ([0.1, 0.1], "pass")
    assert allocation.waived == ("gap",)


@pytest.mark.parametrize("in_proportion", [False, True])
def test_one_that_fails_is_tightened_only_as_far_as_the_exact_model_needs(in_proportion):
    allocation = allocate(uniform(0.15), exact=True, in_proportion=in_proportion, samples=SAMPLES)
    needed = 0.1 * 0.15 / 0.1896
    assert allocation["a"].after == pytest.approx(0.15 / math.sqrt(6))
    assert 0.96 * needed < allocation["a"].drawing == allocation["b"].drawing < needed


def test_a_fixed_tolerance_blocks_only_if_it_does_on_the_exact_model():
    """By RSS the fixed one alone needs 0.173. In truth it and a ±0.05 never pass 0.15."""
    allocation = allocate(uniform(0.15, fixed=True), samples=SAMPLES)
    assert (allocation.verdict, allocation["a"].drawing) == ("pass", 0.05)
    assert allocate(uniform(0.09, fixed=True), samples=SAMPLES).blocked
    assert allocate(uniform(0.192), method="worst-case", only_loosen=True, samples=SAMPLES).blocked


def test_a_common_factor_spares_what_the_failing_requirement_does_not_depend_on():
    rows = [Tolerance("a", "f", "x", -0.2, 0.2), Tolerance("b", "f", "y", -0.2, 0.2)]
    limits = [Requirement("x", "f", "x", tolerance=0.1), Requirement("y", "f", "y", tolerance=0.3)]
    allocation = allocate(Assembly([Frame("f")], rows, limits), in_proportion=True, samples=2000)
    assert [own.drawing for own in allocation.tolerances] == [0.1, 0.2]
