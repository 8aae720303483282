"""Assemblies of parts and joints: against the same assembly as a loop, and from 5 parts to 50."""

import math
import tracemalloc
from functools import partial

from benchmarks.timing import THREADS, best_time, best_times, report, sides
from stackup import (
    Adjustment,
    Assembly,
    Closure,
    Frame,
    Joint,
    Part,
    Requirement,
    Tolerance,
    analyze,
    with_joints,
)
from virtualgauge import Check, Drawing, Feature, Size

PIN, HOLE = Size(8, 7.991, 8), Size(8, 8.02, 8.05)
SPACING, BORE, HEIGHT = 120.0, (90.0, 40.0), 20.0
SAMPLES = 2_000_000


def plate(name: str, every_callout: bool) -> Part:
    """With a hole and a slot below, and two pins above. `every_callout` gives it ten, with bonus and refined zones."""
    length = 10.0 if every_callout else None
    features = [
        Feature("A", "plane", (60, 20, 0), (0, 0, -1), length=150),
        Feature("B", "plane", (60, -20, 10), (0, -1, 0), length=length),
        Feature("C", "plane", (-20, 20, 10), (-1, 0, 0), length=length),
        Feature("top", "plane", (60, 20, HEIGHT), length=150),
        Feature("hole", "hole", (0, 0, 5), size=HOLE),
        Feature("slot", "slot", (SPACING, 0, 5), (0, 1, 0), HOLE),
        Feature("pin 1", "shaft", (0, 0, HEIGHT + 5), size=PIN),
        Feature("pin 2", "shaft", (SPACING, 0, HEIGHT + 5), size=PIN),
        Feature("bore", "hole", (*BORE, 10), size=Size(30, 30, 30.02), length=length),
    ]
    frame, modifier = ("A", "B", "C"), "M" * every_callout
    checks = [
        Check(each, "position", each, 0.05, modifier, frame) for each in ("hole", "slot", "pin 1", "pin 2", "bore")
    ]
    checks.append(Check("top", "profile", "top", 0.1, datums="A"))
    if every_callout:
        checks += [
            Check("level", "parallelism", "top", 0.02, datums="A"),
            Check("square", "perpendicularity", "bore", 0.01, datums="A"),
            Check("B", "perpendicularity", "B", 0.02, datums="A"),
            Check("C", "perpendicularity", "C", 0.02, datums=("A", "B")),
        ]
    return Part(name, Drawing(tuple(features), tuple(checks)))


def requirements(first: str, last: str, axes: str | None = None) -> list[Requirement]:
    return [Requirement(axis, last, axis, first, axes, tolerance=5.0) for axis in "xyz"]


def as_joints(count: int, every_callout: bool = False) -> Assembly:
    parts = [plate(f"p{i}", every_callout) for i in range(count)]
    pairs = (("A", "top"), ("hole", "pin 1"), ("slot", "pin 2"))
    joints = [Joint(f"p{i}.{own}", f"p{i - 1}.{other}") for i in range(1, count) for own, other in pairs]
    return with_joints(Assembly([], requirements=requirements("p0.bore", f"p{count - 1}.bore")), parts, joints)


def as_loop(count: int) -> Assembly:
    """The same stack as an engineer derives it, with mean clearances for the floats and a closure for each slot."""
    frames, rows, closures = [Frame("p0")], [], []
    clearance = HOLE.middle - PIN.middle

    def add(name: str, parent: str, *offset: float, **tolerance: object) -> None:
        frames.append(Frame(name, parent, *offset))
        rows.append(Tolerance(name, name, **{"axis": "z", "upper": 0.05, "kind": "position"} | tolerance))

    for i in range(1, count):
        below, here = f"p{i - 1}", f"p{i}"
        add(f"{below} pin 2", below, SPACING, 0, HEIGHT + 5)
        add(f"{below} pin 1", below, 0, 0, HEIGHT + 5)
        add(f"{below} top", f"{below} pin 1", 60, 20, -5, kind="profile", upper=0.1, span=150)
        add(f"{here} float", f"{below} top", -60, -20, 5, kind="float", upper=clearance)
        add(here, f"{here} float", 0, 0, -5)
        add(f"{here} slot", here, SPACING, 0, 5, axis="y", kind="zone")
        rows.append(
            Tolerance(f"{here} play", f"{here} slot", "y", -clearance / 2, clearance / 2, distribution="uniform")
        )
        closures.append(Closure(here, f"{here} slot", ["y"], [Adjustment(f"{here} float", "rz")], f"{below} pin 2"))
    add("first", "p0", *BORE, 10)
    add("last", f"p{count - 1}", *BORE, 10)
    return Assembly(frames, rows, requirements("first", "last", "origin"), closures)


def against_the_loop(count: int) -> None:
    joined, loop = as_joints(count), as_loop(count)
    for ours, theirs in zip(*(analyze(each, samples=1000).requirements for each in (joined, loop)), strict=True):
        assert math.isclose(ours.rss.sigma, theirs.rss.sigma, rel_tol=0.03), (ours.rss, theirs.rss)
    times = best_times(*(partial(analyze, each, samples=SAMPLES) for each in (joined, loop)), turns=2)
    report(f"{count} plates as joints, against the same as a loop", *times, setup=sides(THREADS, THREADS), target=0.7)


def whole_study(count: int) -> None:
    analyze(as_joints(count, every_callout=True), samples=SAMPLES // 2)


def peak_memory(count: int) -> float:
    tracemalloc.start()
    whole_study(count)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


if __name__ == "__main__":
    for plates in (2, 5):
        against_the_loop(plates)
    few, many = (best_time(partial(whole_study, plates), 2) for plates in (5, 50))
    small, large = peak_memory(5), peak_memory(50)
    print(f"From 5 parts to 50 with 500 callouts: {few:.2f} s to {many:.2f} s, {many / few:.1f}x; linear is 10x")
    print(f"Peak memory: {small:.0f} MB to {large:.0f} MB, {large / small:.1f}x")
