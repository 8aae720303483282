"""The linearised loop as plain arrays: mean, RSS and worst case as cheap functions of the half-widths.

Shapes are in R responses (the requirements), T drawing tolerances and C contributors: the T tolerances, and then the
derived tilts. Every method takes the drawing's half-widths `h`, of shape (T,), and the sensitivities stay as they are.
"""

from dataclasses import dataclass, field

import numpy as np

from stackup.results.vector_length import VectorLength, divide_or_zero


@dataclass(frozen=True, eq=False)
class Bonus:
    """Bonus tolerances at MMC or LMC: each zone's radius gains its size's half-width times a fraction.

    The float of a joint follows two sizes, and so appears twice.

    All of shape (B,): the two contributors, and the mean, the variance and the greatest value of the fraction.
    """

    zone: np.ndarray
    size: np.ndarray
    mean: np.ndarray
    variance: np.ndarray
    most: np.ndarray


@dataclass(frozen=True, eq=False)
class Tilts:
    """Fan's rule: tilt d is the least over k of degrees(atan(sqrt(weights[d, k] @ h**2))).

    `weights` is (D, 2, T), in 1 / lever arm². A tilt with one lever arm has it twice.
    """

    weights: np.ndarray

    def active(self, h: np.ndarray) -> np.ndarray:
        """(D, T) weights of the lever arm that gives the smaller angle."""
        return self.weights[np.arange(len(self.weights)), np.argmin(self.weights @ h**2, axis=1)]

    def half_widths(self, h: np.ndarray) -> np.ndarray:
        """(D,) tilt limits in degrees."""
        return np.degrees(np.arctan(np.sqrt(np.min(self.weights @ h**2, axis=1))))

    def jacobian(self, h: np.ndarray) -> np.ndarray:
        """(D, T) change of the tilt limits with the half-widths."""
        weights = self.active(h)
        slope = np.sqrt(weights @ h**2)
        return np.degrees(weights * h * divide_or_zero(1 / (1 + slope**2), slope)[:, None])


@dataclass(frozen=True, eq=False)
class LinearModel:
    """Each requirement, linearised about the means.

    Attributes:
        requirements, tolerances, contributors: names, (R,), (T,) and (C,).
        half_widths: (T,) as analysed. Where `is_measured` (T,), that is the measured 3 sigma.
        worst_case_cpk: (C,) each one's Cpk against its own worst case; infinite if it cannot leave, 0 if unknown.
        lower, upper, target: (R,) absolute limits (infinite where there is none), and the target Cpk.
        means: (R,) at `half_widths`. `drift` (R, C) is their change per unit of `mean_widths`: a pressed float's.
        middles: (R,) the middle of the worst case, which a mean shift does not move.
        spread: (R, C) sigma per unit of `rms_widths`.
        reach: (R, C) worst case per unit of `widths`. For the responses in `vectors`, an upper bound.
        sensitivity: (R, C) change per unit of size. For a zone and for `vectors`, the greatest, without a sign.
        pairs, covariance: (P, 2) correlated contributors; (R, P) variance per unit product of their `rms_widths`.
        vectors: by index, the responses that are lengths of vectors. Their sigma is the vector's RMS scatter.
        curved: the formulas whose worst case is right only at `half_widths`, since no tangent predicts it.
        mean_slopes: by index, for a formula without a tangent, (C,) the change of its mean per unit of each size.
        middle_drifts: by index, where high points move it, (C,) what the middle gains on the mean per unit of `widths`.
    """

    requirements: tuple[str, ...]
    tolerances: tuple[str, ...]
    contributors: tuple[str, ...]
    half_widths: np.ndarray
    is_measured: np.ndarray
    worst_case_cpk: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    target: np.ndarray
    means: np.ndarray
    middles: np.ndarray
    drift: np.ndarray
    spread: np.ndarray
    reach: np.ndarray
    sensitivity: np.ndarray
    pairs: np.ndarray
    covariance: np.ndarray
    bonus: Bonus
    tilts: Tilts
    vectors: dict[int, VectorLength]
    curved: frozenset[int] = frozenset()
    mean_slopes: dict[int, np.ndarray] = field(default_factory=dict)
    middle_drifts: dict[int, np.ndarray] = field(default_factory=dict)

    def widths(self, h: np.ndarray) -> np.ndarray:
        """(C,) each contributor's greatest half-width, with all its bonus."""
        return self._widths(h, self.bonus.most)

    def mean_widths(self, h: np.ndarray) -> np.ndarray:
        """(C,) each contributor's half-width with its mean bonus."""
        return self._widths(h, self.bonus.mean)

    def rms_widths(self, h: np.ndarray) -> np.ndarray:
        """(C,) root mean square of each contributor's half-width over the sizes that give it a bonus."""
        widths, bonus = self.mean_widths(h), self.bonus
        variances = np.bincount(bonus.zone, bonus.variance * h[bonus.size] ** 2, len(widths))
        widths[bonus.zone] = np.sqrt(widths**2 + variances)[bonus.zone]
        return widths

    def mean(self, h: np.ndarray) -> np.ndarray:
        """(R,) means."""
        return self.means + self.drift @ (self.mean_widths(h) - self.mean_widths(self.half_widths))

    def mean_gradient(self) -> np.ndarray:
        """(R, T) change of the means with the half-widths."""
        return self._to_drawing(self.drift, self.half_widths, self.bonus.mean)

    def sigma(self, h: np.ndarray) -> np.ndarray:
        """(R,) RSS sigmas."""
        widths = self.rms_widths(h)
        variance = self.spread**2 @ widths**2 + self.covariance @ widths[self.pairs].prod(axis=1)
        return np.sqrt(np.maximum(variance, 0))

    def sigma_gradient(self, h: np.ndarray) -> np.ndarray:
        """(R, T) change of the sigmas with the half-widths."""
        widths, bonus = self.rms_widths(h), self.bonus
        slope = 2 * self.spread**2 * widths
        for first, second in (self.pairs.T, self.pairs.T[::-1]):
            np.add.at(slope.T, first, (self.covariance * widths[second]).T)
        slope = divide_or_zero(slope, 2 * self.sigma(h)[:, None])
        per_width = divide_or_zero(slope[:, bonus.zone], widths[bonus.zone])
        slope[:, bonus.zone] = per_width * self.mean_widths(h)[bonus.zone]
        gradient = self._to_drawing(slope, h, bonus.mean)
        np.add.at(gradient.T, bonus.size, (per_width * bonus.variance * h[bonus.size]).T)
        return gradient

    def worst_case(self, h: np.ndarray) -> np.ndarray:
        """(R,) how far the worst case lies from `middle`: to both sides, or for a vector's length outwards."""
        reach, lost = self.worst_reach(h)
        return reach @ self.widths(h) - lost

    def worst_case_gradient(self, h: np.ndarray) -> np.ndarray:
        """(R, T) change of `worst_case` with the half-widths."""
        return self._to_drawing(self.worst_reach(h)[0], h, self.bonus.most)

    def middle(self, h: np.ndarray) -> np.ndarray:
        """(R,) middles of the worst cases."""
        gained = self._middle_drift() @ (self.widths(h) - self.widths(self.half_widths))
        return self.middles + self.mean(h) - self.means + gained

    def middle_gradient(self) -> np.ndarray:
        """(R, T) change of the middles with the half-widths."""
        return self.mean_gradient() + self._to_drawing(self._middle_drift(), self.half_widths, self.bonus.most)

    def worst_reach(self, h: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`reach` with each vector's along its worst direction, and (R,) what its centre loses in that direction."""
        reach, lost, widths = self.reach.copy(), np.zeros(len(self.reach)), self.widths(h)
        for row, vector in self.vectors.items():
            direction = vector.farthest(widths)
            reach[row] = vector.reach(direction, len(widths))
            lost[row] = np.linalg.norm(vector.centre) - vector.centre @ direction
        return reach, lost

    def least_worst_case_cpk(self) -> np.ndarray:
        """(R,) the lowest `worst_case_cpk` among the contributors that affect each response."""
        return np.where(self.reach > 0, self.worst_case_cpk, np.inf).min(axis=1, initial=np.inf)

    def _middle_drift(self) -> np.ndarray:
        drift = np.zeros(self.drift.shape)
        for row, its in self.middle_drifts.items():
            drift[row] = its
        return drift

    def _widths(self, h: np.ndarray, fraction: np.ndarray) -> np.ndarray:
        widths = np.concatenate([h, self.tilts.half_widths(h)])
        np.add.at(widths, self.bonus.zone, fraction * h[self.bonus.size])
        return widths

    def _to_drawing(self, slope: np.ndarray, h: np.ndarray, fraction: np.ndarray) -> np.ndarray:
        """The chain rule through `_widths`, from (R, C) to (R, T)."""
        gradient = slope[:, : len(h)] + slope[:, len(h) :] @ self.tilts.jacobian(h)
        np.add.at(gradient.T, self.bonus.size, (slope[:, self.bonus.zone] * fraction).T)
        return gradient
