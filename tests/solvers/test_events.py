"""No root of a step's polynomial hides between samples."""

import numpy as np
import pytest

from helm_mp.solvers.paths.events import NODES, first_negative


@pytest.mark.parametrize("seed", range(5))
def test_the_first_of_two_close_roots_is_found(seed):
    rng = np.random.default_rng(seed)
    roots, gaps = rng.uniform(0.01, 0.9, 50), 10 ** rng.uniform(-4, -1, 50)
    s = NODES[:, None]
    dips = (s - roots) * (s - roots - gaps) * np.exp(s)
    assert np.abs(first_negative(dips * (0.999 - s)) - roots).max() < 1e-6
    assert np.all(first_negative(dips + gaps**2) == np.inf)


def test_a_root_at_the_start_counts_only_if_the_function_falls():
    found = first_negative(np.column_stack([NODES, -NODES, np.full(len(NODES), np.inf)]))
    assert found == pytest.approx([np.inf, 0, np.inf], abs=1e-8)
