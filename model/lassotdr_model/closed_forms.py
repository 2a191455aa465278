"""The paper's design matrix in closed form.

Column 0 is the ramp 1..N, and column j ≥ 1 is the step that is 1 from sample j on. Normalised, a
column has mean 0 and deviation 1, and a step takes only two values: U before it and L from it on.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import numpy.typing as npt

Floats = npt.NDArray[np.float64]


@dataclass(frozen=True)
class StepDesign:
    """Every array has one element per column. U and L mean nothing for the ramp."""

    n: int

    def __post_init__(self) -> None:
        if self.n < 2:
            raise ValueError(f"a design needs at least 2 samples, not {self.n}")

    @cached_property
    def mu(self) -> Floats:
        return np.r_[(self.n + 1) / 2, 1 - np.arange(1, self.n) / self.n]

    @cached_property
    def sigma(self) -> Floats:
        return np.sqrt(np.r_[(self.n**2 - 1) / 12, self.mu[1:] * (1 - self.mu[1:])])

    @cached_property
    def upper(self) -> Floats:
        return -self.mu / self.sigma

    @cached_property
    def lower(self) -> Floats:
        return (1 - self.mu) / self.sigma

    def gram(self, i: npt.ArrayLike, j: npt.ArrayLike) -> Floats:
        """Inner products of normalised columns. The paper's three terms collapse to one product."""
        first, last = np.minimum(i, j), np.maximum(i, j)
        steps = -self.n * self.lower[first] * self.upper[last]
        ramp = last * (self.n - last) / (2 * self.sigma[0] * self.sigma[last])
        return np.where(first == last, self.n, np.where(first == 0, ramp, steps))

    def inner_products(self, y: Floats) -> Floats:
        """Of every normalised column with y, in O(N)."""
        centred = y - y.mean()
        ramp = (np.arange(1, self.n + 1) - self.mu[0]) @ centred / self.sigma[0]
        return np.r_[ramp, np.cumsum(centred)[:-1] * (self.upper - self.lower)[1:]]

    def lambda_max(self, y: Floats, penalties: npt.ArrayLike = 1.0) -> float:
        """The least λ at which no step enters. The slope is free, so it is fitted first."""
        products = self.inner_products(y)
        gradients = products - self.gram(0, np.arange(self.n)) * products[0] / self.n
        return float(np.max(np.abs(gradients * self.sigma)[1:] / penalties))

    def printed_penalties(self) -> Floats:
        """The step penalties for which the objective has the paper's printed threshold, α = λσ."""
        return self.n * self.sigma[1:] ** 2
