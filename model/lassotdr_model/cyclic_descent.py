"""The paper's cyclic coordinate descent. A readable reference, far too slow for a real trace."""

import numpy as np
import numpy.typing as npt

from .closed_forms import Floats, StepDesign


class NotConverged(ArithmeticError):
    pass


def type_2_penalties(first_stage: Floats, gamma: float) -> Floats:
    """|β|^-γ for the steps of stage 1, which is infinite off its support."""
    with np.errstate(divide="ignore"):
        return np.abs(first_stage[1:]) ** -gamma


def cyclic_descent(
    y: Floats,
    lam: float,
    penalties: npt.ArrayLike = 1.0,
    start: Floats | None = None,
    tolerance: float = 1e-10,
    max_cycles: int = 200_000,
) -> Floats:
    """β that minimises ½‖y - level - Xβ‖² + λ Σ penalty_j·|β_j|. β[0] is the slope, which is free.

    Type 1 has penalties of 1, and Type 2 those of `type_2_penalties`. `start` is a warm start.
    """
    design = StepDesign(len(y))
    columns = np.arange(design.n)
    thresholds = np.r_[0.0, lam * np.asarray(penalties) / (design.n * design.sigma[1:])]
    beta = np.zeros(design.n) if start is None else start * design.sigma
    gradients = design.inner_products(y)
    for j in np.flatnonzero(beta).tolist():
        gradients -= design.gram(j, columns) * beta[j]

    for _ in range(max_cycles):
        largest_change = 0.0
        for j in range(design.n):
            unpenalised = beta[j] + gradients[j] / design.n
            change = np.sign(unpenalised) * max(abs(unpenalised) - thresholds[j], 0.0) - beta[j]
            if change:
                beta[j] += change
                gradients -= design.gram(j, columns) * change
                largest_change = max(largest_change, abs(change))
        if largest_change <= tolerance:
            return beta / design.sigma
    raise NotConverged(f"coordinate descent has not converged in {max_cycles} cycles")
