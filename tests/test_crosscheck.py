"""A short, fixed slice of `make crosscheck`."""

import pytest

from experiments.crosscheck.routes import ROUTES
from experiments.crosscheck.trial import attempt


@pytest.mark.parametrize("name", ROUTES)
@pytest.mark.census
def test_the_two_routes_agree(name):
    """Seeds are taken in turn until one is compared, so refusals alone cannot pass."""
    findings = (attempt(ROUTES[name], seed) for seed in range(12))
    first = next(x for x in findings if x.verdict in ("agreed", "disagreed"))
    assert first.verdict == "agreed", str(first)


def test_a_disagreement_prints_the_lines_that_reproduce_it():
    def wrong_nose(trial):
        nose = trial.let("nose", "h.collapse('case9').load_factor")
        trial.expect(nose > 3, f"The nose is {nose:.4f}.")

    finding = attempt(wrong_nose, 0)
    assert (finding.verdict, finding.reason) == ("disagreed", "The nose is 2.6412.")
    names = {}
    exec(str(finding), names)
    assert names["nose"] == pytest.approx(2.6412, abs=1e-4)
