"""Monte Carlo against jitted JAX and against tight vectorised NumPy, with the statistics.

Our side is the whole of `analyze`, so it also pays for the linear analysis and the rankings. The baselines work in
batches that fit the cache, push end points through the chain, and skip every motion that is zero. JAX gives only the
mean, sigma and count out of limits: a sort for the percentiles would take it longer than all the rest.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from types import ModuleType

import numpy as np

from benchmarks.timing import MONTE_CARLO_PRECISION, THREADS, best_time, report, sides
from stackup import Assembly, analyze
from stackup.montecarlo.totals import PERCENTS
from tests.stackup.loops import load, long_loop

SAMPLES = 4_000_000
BATCH = 16_384
JAX_BATCH = 10_000
ENDS = ("pin tip", "top centre")


def statistics(values: np.ndarray, lower: float, upper: float) -> tuple:
    """What `analyze` reports of a requirement."""
    outside = np.count_nonzero(values < lower) + np.count_nonzero(values > upper)
    histogram = np.histogram(values, 80, (values.min(), values.max()))
    return values.mean(), values.std(ddof=1), outside, histogram, np.percentile(values, PERCENTS)


def end_point(assembly: Assembly, name: str, normal: Callable, xp: ModuleType) -> list:
    """x, y and z of a frame's origin. `normal(mean, sigma)` draws a batch, and `xp` is NumPy or JAX's NumPy."""
    sigmas = {(row.frame, row.axis): row.half_width / 3 for row in assembly.tolerances}
    point, is_end = [0.0, 0.0, 0.0], True
    while name != "origin":
        frame = assembly.frames_by_name[name]
        if not is_end:  # the end frame's own tilts do not move its origin
            turns = [(i, math.radians(angle)) for i, angle in enumerate((frame.rx, frame.ry, frame.rz)) if angle]
            for i, axis in enumerate(("rx", "ry", "rz")):
                if sigma := sigmas.get((name, axis)):
                    turns.append((i, normal(0.0, math.radians(sigma))))
            for axis, angle in reversed(turns):
                u, v, sine, cosine = (axis + 1) % 3, (axis + 2) % 3, xp.sin(angle), xp.cos(angle)
                point[u], point[v] = cosine * point[u] - sine * point[v], sine * point[u] + cosine * point[v]
        for i, axis in enumerate("xyz"):
            if sigma := sigmas.get((name, axis)):
                point[i] = point[i] + normal(getattr(frame, axis), sigma)
            elif getattr(frame, axis):
                point[i] = point[i] + getattr(frame, axis)
        name, is_end = frame.parent, False
    return point


def numpy_xray(assembly: Assembly, nominal: np.ndarray, samples: int) -> list[tuple]:
    """The four requirements of the X-ray loop."""
    rng, values = np.random.default_rng(0), np.empty((4, samples))
    for start in range(0, samples, BATCH):
        batch = values[:, start : start + BATCH]
        normal = partial(rng.normal, size=batch.shape[1])
        tip, top = (end_point(assembly, name, normal, np) for name in ENDS)
        for i in range(3):
            np.subtract(top[i], tip[i], out=batch[i])
        batch[3] = np.sqrt(sum((batch[i] - nominal[i]) ** 2 for i in range(3)))
    return [statistics(row, centre - 10, centre + 10) for row, centre in zip(values, (*nominal, 0), strict=True)]


def jax_xray(assembly: Assembly, nominal: np.ndarray) -> Callable[[int], list[tuple]]:
    """The same in single precision, with the batches shared among the threads.

    Drawing, geometry and sums are jitted apart: as one function, XLA fuses them into something far slower.
    """
    import jax
    import jax.numpy as jnp

    @jax.jit
    def draw(batch: int) -> jax.Array:
        key = jax.random.fold_in(jax.random.key(0), batch)
        return jax.random.normal(key, (len(assembly.tolerances), JAX_BATCH), jnp.float32)

    @jax.jit
    def end_points(normals: jax.Array) -> list:
        rows = iter(normals)
        return [end_point(assembly, name, lambda mean, sigma: mean + sigma * next(rows), jnp) for name in ENDS]

    @jax.jit
    def sums(tip: list, top: list) -> jax.Array:
        x, y, z = (top[i] - tip[i] - float(nominal[i]) for i in range(3))
        departures = jnp.stack([x, y, z, jnp.sqrt(x * x + y * y + z * z)])
        return jnp.stack([departures, departures**2, jnp.abs(departures) > 10]).sum(axis=2)

    def run(samples: int) -> list[tuple]:
        with ThreadPoolExecutor(THREADS) as pool:
            batches = pool.map(lambda batch: np.asarray(sums(*end_points(draw(batch)))), range(samples // JAX_BATCH))
            mean, square, outside = np.sum(list(batches), axis=0, dtype=float) / samples
        return list(zip(mean + np.append(nominal, 0), np.sqrt(square - mean**2), outside, strict=True))

    return run


def numpy_clutch(samples: int) -> list[tuple]:
    """Newton's method on the clutch's two loop equations, from the nominal solution to the same accuracy as ours."""
    rng, angles = np.random.default_rng(0), np.empty(samples)
    nominal = -np.arccos((27.645 + 11.43) / (50.8 - 11.43))
    for start in range(0, samples, BATCH):
        count = min(BATCH, samples - start)
        a, c, e = (rng.normal(size, 0.0127 / 3, count) for size in (27.645, 11.43, 50.8))
        height, arm, angle, foot = a + c, c - e, nominal, (11.43 - 50.8) * np.sin(nominal)
        for _ in range(40):
            across, along = arm * np.sin(angle), arm * np.cos(angle)
            turn = (height + along) / across
            angle, foot = angle + turn, foot - ((foot - across) - along * turn)
            if np.abs(turn).max() < 1e-7:
                break
        angles[start : start + count] = np.degrees(angle)
    return [statistics(angles, -8, -6)]


def compare(case: str, assembly: Assembly, baseline: Callable, samples: int, setup: str, target: float | None) -> None:
    """Time both sides, once it is clear that they find the same mean and sigma."""
    for result, (mean, sigma, *_) in zip(analyze(assembly).requirements, baseline(1_000_000), strict=True):
        sampled = result.monte_carlo
        if not (abs(sampled.mean - mean) < 0.01 * sigma and abs(sampled.sigma / sigma - 1) < 0.01):
            raise SystemExit(f"{case}, {result.name}: {sampled.mean} ± {sampled.sigma} against {mean} ± {sigma}.")
    ours = best_time(lambda: analyze(assembly, samples=samples))
    theirs = best_time(lambda: baseline(samples), repeats=3)
    report(f"{case}, {samples:,} samples", ours, theirs, setup=setup, target=target)


def main() -> None:
    xray, clutch = load("xray"), load("clutch")
    nominal = np.array([result.nominal for result in analyze(xray, samples=1).requirements[:3]])
    against_jax = sides(THREADS, THREADS, MONTE_CARLO_PRECISION, "float32")
    against_numpy = sides(ours=MONTE_CARLO_PRECISION)
    jitted = jax_xray(xray, nominal)
    for samples in (1_000_000, SAMPLES):
        compare("X-ray loop, JAX", xray, jitted, samples, against_jax, target=12)
        compare("X-ray loop, NumPy", xray, partial(numpy_xray, xray, nominal), samples, against_numpy, target=10)
        compare("Clutch, NumPy", clutch, numpy_clutch, samples, against_numpy, target=3)
    large = long_loop(tolerances=500, requirements=20)
    print(f"500 tolerances, 20 requirements, 1,000,000 samples: {best_time(lambda: analyze(large), repeats=2):.3g} s")


if __name__ == "__main__":
    main()
