import numpy as np
import pytest

from emgd.decoder.fusers import FUSERS

# Two weak votes for the first class, a strong one for the second, and a third never ruled out.
WINDOWS = np.array([[0.5, 0.1, 0.4], [0.5, 0.1, 0.4], [0.001, 0.899, 0.1]])


def fuse(name, windows):
    fused = np.zeros(windows.shape[1])
    return FUSERS[name](windows, fused, len(windows)), fused


@pytest.mark.parametrize(
    ("name", "winner", "scores"),
    [("sum", 1, WINDOWS.sum(0)), ("vote", 0, np.array([2, 1, 0])), ("bayes", 2, WINDOWS.prod(0))],
)
def test_each_fuser_keeps_its_rule(name, winner, scores):
    best, fused = fuse(name, WINDOWS)
    assert best == winner
    np.testing.assert_allclose(fused, scores / scores.sum(), atol=1e-8)


def test_a_tied_vote_goes_to_the_likelier_class():
    assert fuse("vote", np.array([[0.6, 0.4], [0.1, 0.9]]))[0] == 1


def test_a_long_product_with_zeros_in_it_survives():
    best, fused = fuse("bayes", np.array([[1.0, 0.0]] + [[0.0, 1.0]] * 199))
    assert (best, fused.tolist()) == (1, [0, 1])
