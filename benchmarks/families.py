"""Simulated histograms with known densities on [0, 100]."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

from densfda import Histograms

#: Errors are measured at the midpoints of 1,000 cells.
GRID = (np.arange(1000) + 0.5) / 10
_EDGES = {
    "equal": np.arange(0, 101, 10),
    "unequal": np.array([0, 5, 10, 15, 20, 25, 30, 40, 50, 60, 75, 100]),
    "fine": np.arange(0, 101, 5),
}


class Case(NamedTuple):
    """A hundred histograms, their true densities on the grid, and the better peer's error."""

    name: str
    histograms: Histograms
    truth: np.ndarray
    peer_error: float = np.nan


def peer_cases() -> Iterator[Case]:
    """Yield the 18 cases on which ungroup and robCompositions were measured."""
    cases = json.loads(Path(__file__).with_name("accuracy_cases.json").read_text())
    for name, case in cases.items():
        parameters = {key: np.array(value)[:, None] for key, value in case["parameters"].items()}
        family = {"income": _income, "bimodal": _bimodal, "deaths": _deaths}[case["family"]]
        histograms = Histograms(case["counts"], case["edges"])
        truth = _normalized(family(**parameters))
        yield Case(name, histograms, truth, min(case["peer_error"].values()))


def further_cases(seed: int = 2) -> Iterator[Case]:
    """Yield ten more families, each at three sample sizes and in three sets of classes."""
    rng = np.random.default_rng(seed)

    def between(low: float, high: float) -> np.ndarray:
        return rng.uniform(low, high, (100, 1))

    def bump(low: float, high: float, sd: float) -> np.ndarray:
        return between(0.4, 1) * stats.norm.pdf(GRID, between(low, high), sd)

    t = GRID
    old_age = 1 + np.exp((t - between(70, 85)) / 6)
    cohorts = 1 + 0.15 * np.sin(t / 5 + between(0, 2))
    families = {
        "beta": stats.beta.pdf((t + 1) / 102, between(0.6, 3), between(0.6, 3)),
        "gamma": stats.gamma.pdf(t + 0.5, between(1.5, 5), scale=between(5, 10)),
        "student": stats.t.pdf(t, between(2, 6), between(40, 60), between(6, 11)),
        "cusp": stats.laplace.pdf(t, between(35, 60), between(9, 16)),
        "trimodal": bump(15, 22, 6) + bump(45, 55, 7) + bump(76, 84, 6),
        "narrow": stats.norm.pdf(t, between(25, 75), between(4, 7)),
        "pareto": (1 + t / between(10, 25)) ** -between(2, 3.5),
        "pyramid": np.exp(-between(-0.005, 0.02) * t) / old_age * cohorts,
        "identical": np.tile(stats.weibull_min.pdf(t + 1, 2.2, scale=40), (100, 1)),
    }
    parts = ("gamma", "student", "trimodal", "pyramid")
    families["mixed"] = np.vstack([families[name][:25] for name in parts])
    for i, (family, values) in enumerate(families.items()):
        for j, size in enumerate((50, 400, 5000)):
            classes, edges = list(_EDGES.items())[(i + j) % 3]
            masses = np.add.reduceat(values, edges[:-1] * 10, axis=1)
            counts = rng.multinomial(size, masses / masses.sum(axis=1, keepdims=True))
            yield Case(f"{family}-{classes}-{size}", Histograms(counts, edges), _normalized(values))


def _income(mu: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    return stats.lognorm.pdf(GRID + 2, sigma, scale=np.exp(mu))


def _bimodal(**p: np.ndarray) -> np.ndarray:
    first, second = (stats.norm.pdf(GRID, p[f"m{i}"], p[f"s{i}"]) for i in (1, 2))
    return p["w"] * first + (1 - p["w"]) * second


def _deaths(b: np.ndarray, m: np.ndarray) -> np.ndarray:
    ageing = np.exp(b * (GRID - m))
    return (0.002 + b * ageing) * np.exp(-0.002 * GRID - ageing)


def _normalized(values: np.ndarray) -> np.ndarray:
    return values / values.mean(axis=1, keepdims=True) / 100
