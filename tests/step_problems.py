"""Explicit matrices and seeded traces, against which the closed forms and solvers are checked."""

import numpy as np

from lassotdr_model.formats import LEVEL


def design_matrix(n):
    matrix = np.tril(np.ones((n, n)))
    matrix[:, 0] = np.arange(1, n + 1)
    return matrix


def staircase(seed, n, noise=0.05):
    """dB: a falling line with three steps."""
    rng = np.random.default_rng(seed)
    y = 30 - 2 * np.arange(n) / n + rng.normal(0, noise, n)
    for position in rng.choice(np.arange(2, n - 2), 3, replace=False):
        y[position:] -= rng.uniform(0.3, 1.5)
    return y


def loaded(engine, db, weights=1):
    engine.load(np.asarray(db) * LEVEL.one, np.broadcast_to(weights, len(db)))
    return engine


def step_vector(steps, n):
    """One element per sample, from (position, size) pairs."""
    beta = np.zeros(n)
    for position, size in steps:
        beta[position] = size
    return beta


def residuals(y, w, slope, beta):
    """Of the fit with these steps and this slope, and the best level."""
    left = y - slope * np.arange(len(y)) - np.cumsum(beta)
    return left - np.average(left, weights=w)
