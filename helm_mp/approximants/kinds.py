"""The kinds of approximant, by the names that users give them."""

from helm_mp.approximants.conformal import Conformal
from helm_mp.approximants.quadratic import Quadratic
from helm_mp.approximants.summation import Pade, Summation
from helm_mp.approximants.vector import Vector
from helm_mp.core.errors import HelmError, suggest
from helm_mp.core.wording import option

Kind = type[Summation]

KINDS: dict[str, Kind] = {kind.name: kind for kind in (Pade, Vector, Quadratic, Conformal)}
#: Labels and saved settings leave this one's name out.
DEFAULT_KIND: Kind = Pade


def read_kind(name: object) -> Kind:
    if name is None:
        return DEFAULT_KIND
    key = str(name).strip().lower().replace("é", "e")
    if key not in KINDS:
        raise HelmError(
            f"{option('approximant')} is {name!r}.{suggest(key, KINDS)} Choose one of "
            f"{', '.join(KINDS)}."
        )
    return KINDS[key]
