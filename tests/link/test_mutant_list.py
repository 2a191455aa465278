import ast

import pytest

from lassotdr_sim.mutant_list import MUTANTS
from lassotdr_sim.mutants import CHECKOUT, mutated_source


@pytest.mark.parametrize("mutant", MUTANTS, ids=lambda mutant: mutant.name)
def test_a_mutant_still_fits_the_gateware(mutant):
    assert ast.parse(mutated_source(mutant))
    assert (CHECKOUT / mutant.tests.partition("::")[0]).exists()
