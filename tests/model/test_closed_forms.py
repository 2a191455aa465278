import numpy as np
import pytest

from lassotdr_model.closed_forms import StepDesign
from lassotdr_model.cyclic_descent import cyclic_descent
from step_problems import design_matrix, staircase


def normalised(n):
    matrix = design_matrix(n)
    return (matrix - matrix.mean(axis=0)) / matrix.std(axis=0)


@pytest.mark.parametrize("n", [2, 3, 17, 100])
def test_closed_forms_equal_the_explicit_matrix(n):
    design, matrix, columns = StepDesign(n), design_matrix(n), normalised(n)
    y = np.random.default_rng(n).normal(20, 1, n)
    np.testing.assert_allclose(design.mu, matrix.mean(axis=0))
    np.testing.assert_allclose(design.sigma, matrix.std(axis=0))
    np.testing.assert_allclose(design.upper[1:], columns[0, 1:])
    np.testing.assert_allclose(design.lower[1:], columns[-1, 1:])
    np.testing.assert_allclose(design.gram(*np.indices((n, n))), columns.T @ columns)
    np.testing.assert_allclose(design.inner_products(y), columns.T @ y, atol=1e-10)


@pytest.mark.parametrize("printed", [False, True])
def test_lambda_max_is_where_the_first_step_enters(printed):
    y, design = staircase(0, 30), StepDesign(30)
    penalties = design.printed_penalties() if printed else 1.0
    lam = design.lambda_max(y, penalties)
    assert np.count_nonzero(cyclic_descent(y, lam * 1.001, penalties)[1:]) == 0
    assert np.count_nonzero(cyclic_descent(y, lam * 0.99, penalties)[1:]) == 1


def test_one_sample_is_refused():
    with pytest.raises(ValueError, match="at least 2 samples"):
        StepDesign(1)
