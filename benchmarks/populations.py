"""Simulated collections whose true variation is known exactly, for the calibration."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.special import softmax

from densfda import Histograms, Weight

#: Densities are tabulated at the midpoints of 1,000 cells of [0, 100].
GRID = (np.arange(1000) + 0.5) / 10
EQUAL = np.arange(0, 101, 5)
UNEQUAL = np.array([0, 3, 6, 10, 14, 18, 22, 27, 33, 40, 50, 62, 78, 100])


#: The mean densities, up to a constant.
BASES = {
    "flat": np.ones_like,
    "hump": lambda t: stats.norm.pdf(t, 45, 28),
    "skewed": lambda t: stats.gamma.pdf(t + 4, 2.5, scale=14),
    "two humps": lambda t: stats.norm.pdf(t, 28, 13) + 0.7 * stats.norm.pdf(t, 72, 13),
}
#: Four functions each, along which the log-densities vary.
SHAPES = {
    "cosines": np.cos(np.pi * np.arange(1, 5)[:, None] * GRID / 100),
    "powers": np.log(GRID + 20) ** np.arange(1, 5)[:, None],
    "bumps": stats.norm.pdf(GRID, np.array([[30], [70], [50], [10]]), 11),
}
#: Each draws scores of mean 0 and variance 1.
SCORES = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "heavy": lambda rng, shape: rng.standard_t(6, shape) / np.sqrt(1.5),
    "skewed": lambda rng, shape: (rng.gamma(4, size=shape) - 4) / 2,
    "clustered": lambda rng, shape: 0.9 * rng.choice([-1, 1], shape) + rng.normal(0, 0.436, shape),
}


@dataclass(frozen=True)
class Population:
    """Log-densities that vary around ``base`` along four directions, orthonormal under it."""

    n: int = 100
    sizes: tuple[int, int] = (30, 30)  #: drawn log-uniformly between these
    base: str = "hump"
    shapes: str = "cosines"
    edges: np.ndarray = field(default_factory=EQUAL.copy)
    scores: str = "normal"
    variances: tuple[float, ...] = (0.05, 0.025, 0.015, 0.01)

    @property
    def reference(self) -> Weight:
        """The measure under which the variances hold."""
        return Weight(BASES[self.base])

    @property
    def masses(self) -> np.ndarray:
        """The mass of each cell of the grid under the reference."""
        weights = BASES[self.base](GRID)
        return weights / weights.sum()

    @property
    def directions(self) -> np.ndarray:
        """The four clr curves on the grid."""
        roots = np.sqrt(self.masses)
        q, r = np.linalg.qr((np.vstack([np.ones_like(GRID), SHAPES[self.shapes]]) * roots).T)
        return (q * np.sign(np.diag(r))).T[1:] / roots

    def draw(
        self, rng: np.random.Generator, shifts: ArrayLike = 0, sizes: ArrayLike | None = None
    ) -> tuple[Histograms, np.ndarray]:
        """Return histograms, with ``shifts`` added to their log-densities, and their scores."""
        scores = SCORES[self.scores](rng, (self.n, 4)) * np.sqrt(self.variances)
        cells = softmax(np.log(self.masses) + scores @ self.directions + shifts, axis=1)
        if sizes is None:
            sizes = np.exp(rng.uniform(*np.log(self.sizes), self.n)).round().astype(int)
        shares = np.add.reduceat(cells, self.edges[:-1] * 10, axis=1)
        return Histograms(rng.multinomial(sizes, shares), self.edges), scores


POPULATIONS = {
    "100 of 30": Population(),
    "100 of 100": Population(sizes=(100, 100)),
    "100 of 30, flat": Population(base="flat"),
    "100 of 10 to 10,000, unequal classes": Population(
        100, (10, 10_000), "skewed", "powers", UNEQUAL
    ),
    "20 of 200": Population(20, (200, 200), "two humps"),
    "1,000 of 10 to 100, unequal classes": Population(1000, (10, 100), "skewed", "powers", UNEQUAL),
    "200 of 50, heavy-tailed scores": Population(
        200, (50, 50), "two humps", "bumps", scores="heavy"
    ),
    "100 of 20 to 500, skewed scores": Population(100, (20, 500), shapes="bumps", scores="skewed"),
    "50 of 100, two clusters": Population(
        50, (100, 100), "skewed", edges=UNEQUAL, scores="clustered"
    ),
    "60 of 100, true share 0.90": Population(60, (100, 100), variances=(0.18, 0.01, 0.006, 0.004)),
    "60 of 50, true share 0.97": Population(60, (50, 50), variances=(0.194, 0.003, 0.002, 0.001)),
}
