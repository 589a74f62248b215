"""A proof that exactly one solution lies near given voltages, by the test of `krawczyk.py`."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from decimal import ROUND_DOWN, Context, Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import acb, arb

from helm_mp.backends import Array, exported, scalars
from helm_mp.backends.flint import BallBackend
from helm_mp.backends.pattern import Pattern
from helm_mp.backends.scalars import each
from helm_mp.core import exact
from helm_mp.equations.rectangular import RectangularSystem
from helm_mp.equations.system import power_flow
from helm_mp.grid.network import Network
from helm_mp.grid.topology import Topology
from helm_mp.proofs.krawczyk import Inverse, check_size, upper_bound, widened

#: Balls carry this many digits more than the voltages, so that their own rounding does not count.
EXTRA_DIGITS = 20
# A radius that was asked for is rounded down to this many digits, so that it is a decimal.
_RADIUS_DIGITS = 17


@dataclass(frozen=True)
class Certificate:
    """The outcome of an attempt to prove that exactly one solution lies near given voltages.

    The proof is of existence and local uniqueness. It does not say which solution this is, and a
    refusal does not say that there is none. A collapse's certificate covers its load factor too.

    Attributes
    ----------
    verified : bool
        Whether the proof succeeded.
    radius : str or None
        Every voltage of the solution is within this distance of the given one. It is a decimal
        string, since it may be far smaller than any double, and None unless verified.
    reason : str
        What was proved, or why not.
    path : bool or None
        Whether a curve of regular solutions was proved to join this one to an embedding's seed,
        over real z from 0 to 1. Another embedding may lead to another solution. It is None unless
        that was asked for. For `follow` it is about the path that was followed.
    embedding : str or None
        The embedding that `path` is about.
    stopped_at : float, complex or None
        The z at which that proof failed. For a collapse the path runs from the case as given to
        the fold, and this is a proved lower bound on the load factor.

    Examples
    --------
    >>> certificate = helm_mp.solve("case9", digits=50).certify()
    >>> certificate.verified, float(certificate.radius) < 1e-45
    (True, True)
    """

    verified: bool
    radius: str | None
    reason: str
    path: bool | None = None
    embedding: str | None = None
    stopped_at: float | complex | None = None

    def __str__(self) -> str:
        return self.reason

    def __repr__(self) -> str:
        verdicts = {True: "verified", False: "not verified"}
        path = "" if self.path is None else f"; its path is {verdicts[self.path]}"
        return f"Certificate: {verdicts[self.verified]}{path}. {self.reason}"


def certificate_record(certificate: Certificate | None) -> dict[str, Any]:
    """What a JSON object gains. The keys of the path are there only if it was asked for."""
    if certificate is None:
        return {}
    record = asdict(certificate)
    if isinstance(z := certificate.stopped_at, complex):
        record["stopped_at"] = {"re": repr(z.real), "im": repr(z.imag)}
    fields = list(record.items())
    return {"certificate": dict(fields[:3] if certificate.path is None else fields)}


def outside_the_limits(certificate: Certificate) -> Certificate:
    caveat = (
        "The reactive limits are outside the proof: it takes the buses as they were switched, and "
        "does not show that the right ones were."
    )
    return (
        replace(certificate, reason=f"{certificate.reason} {caveat}")
        if certificate.verified
        else certificate
    )


def _round_up(value: Any) -> str:
    """A decimal of two digits that is about twice the value."""
    return f"{exported.number((2 * value).abs_upper(), 64):.1e}"


def _round_down(radius: Fraction) -> str:
    context = Context(prec=_RADIUS_DIGITS, rounding=ROUND_DOWN)
    value = context.divide(Decimal(radius.numerator), Decimal(radius.denominator))
    return f"{value.normalize(context):e}"


def as_printed(value: Any, bits: int) -> Any:
    """A ball round an exported real number, both as it is held and as it is printed in full."""
    held = arb(value) if isinstance(value, float) else arb(scalars.part(value))
    return held.union(exact.ball(exported.decimal(value), bits))


def centre_of(network: Network, voltages: Array, polar: Sequence[Array] = ()) -> tuple[Array, Any]:
    """Exact voltages to prove about, and how far from them any form of the given ones is.

    The forms are Re and Im, and any magnitudes and angles in degrees, as held and as printed.
    """
    backend = network.backend
    x = network.take(each(acb.mid, backend.array(voltages)))
    forms = (np.asarray(form, dtype=object) for form in (voltages.real, voltages.imag, *polar))
    re, im, *others = (each(lambda value: as_printed(value, backend.bits), form) for form in forms)
    errors = [backend.join(re, im) - x]
    if others:
        errors.append(others[0] * backend.phasor(others[1] * network.degree) - x)
    return x, upper_bound(np.concatenate(errors))


class Problem(NamedTuple):
    """A system of equations about one point."""

    pattern: Pattern
    #: Encloses F at the point.
    errors: Array
    #: Encloses the entries of F' in the box of a given half-width about it.
    derivative_within: Callable[[Any], Array]


def prove(
    backend: BallBackend,
    problem: Problem,
    offset: Any,
    radius: Fraction | None,
    claim: str,
    reach: float = 1.5,
) -> Certificate:
    """Krawczyk's test, for numbers that are within `offset` of the problem's point.

    `claim` has {} for the radius. A voltage's error is less than `reach` times the largest error of
    a coordinate: 3/2 for its real and imaginary parts, and 2 if those are complex themselves.
    """
    pattern, errors, derivative_within = problem
    bits = backend.bits
    try:
        inverse = Inverse(pattern, derivative_within(arb(0)))
    except ZeroDivisionError:
        return Certificate(
            False, None, "Not verified: the Jacobian is singular here, as at a fold."
        )
    eta = inverse.bound(errors)
    text = (
        _round_up(eta * reach * 4 / 3 + offset + arb((1, -bits)))
        if radius is None
        else _round_down(radius)
    )
    if not eta.is_finite():
        return Certificate(False, None, "Not verified: the equations have no finite value here.")
    outer = exact.ball(text, bits)
    alpha = inverse.defect([derivative_within(outer + offset)])
    inner = (outer - offset) / reach
    if inner > 0 and eta + alpha * inner < inner:
        return Certificate(True, text, f"Verified: {claim.format(text)}")
    cause = (
        f"the voltages may be further than {text} from a solution"
        if alpha < 1
        else "the voltages are too far from a solution for how near singular the Jacobian is"
    )
    return Certificate(False, None, f"Not verified: {cause}. More digits may help.")


def certify(
    topology: Topology,
    voltages: Array,
    digits: int,
    radius: Fraction | None,
    polar: Sequence[Array] = (),
) -> Certificate:
    """The proof covers the voltages, and their `polar` form, both as held and printed in full."""
    check_size(topology)
    backend = BallBackend(digits + EXTRA_DIGITS)
    with backend.active():
        network = Network(topology, backend)
        x, offset = centre_of(network, voltages, polar)
        system = RectangularSystem(power_flow(network))
        point = system.point(x)
        return prove(
            backend,
            Problem(
                system.places.pattern,
                system.residual(point),
                lambda spread: system.derivative(widened(point, spread)),
            ),
            offset,
            radius,
            "exactly one solution lies within {} of these voltages, or of their magnitudes and "
            "angles, when they are taken with all their digits. A table shows them rounded.",
        )
