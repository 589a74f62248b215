"""The finished part of a long job, which a command hands over if it is stopped."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

#: For each kind of job, the call that gives what has finished, or None if nothing has.
Offers = dict[str, Callable[[], Any]]

_offers: ContextVar[Offers | None] = ContextVar("offers", default=None)


def offer(job: str, so_far: Callable[[], Any]) -> None:
    """It replaces any earlier offer for this job, and costs nothing unless it is taken up."""
    if (offers := _offers.get()) is not None:
        offers[job] = so_far


@contextmanager
def collecting() -> Iterator[Offers]:
    offers: Offers = {}
    token = _offers.set(offers)
    try:
        yield offers
    finally:
        _offers.reset(token)
