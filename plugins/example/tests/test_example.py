import pytest

from robustreg.testing import check
from robustreg_example import Diabetes, Neighbours, PooledRidge, Seesaw


@pytest.mark.parametrize("component", [Diabetes, Neighbours, PooledRidge, Seesaw])
def test_keeps_the_contracts(component):
    check(component)
