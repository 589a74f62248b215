"""The commands that compute nothing."""

from pathlib import Path
from typing import Annotated

from typer import Option

import helm_mp
from helm_mp.cli import options
from helm_mp.cli.delivery import prepare, print_json, wrote


def convert(
    case: options.Case,
    out: Annotated[Path, Option(metavar="FILE.m", help="The MATPOWER file to write.")],
    shares: options.Zip = None,
    slack: options.Slack = None,
    to_pq: options.ToPq = False,
    digits: options.Digits = None,
    as_json: options.Json = False,
) -> None:
    """Write a case as a MATPOWER file, with every digit."""
    from helm_mp.api.case import topology_of
    from helm_mp.backends import get_backend
    from helm_mp.io.documents import document, provenance

    grid = prepare(case, shares, slack, to_pq, options.read_fixed_digits(digits), [out], ("m",))
    wrote([written := grid.save(out)])
    if as_json:
        origin = provenance(topology_of(grid).case, get_backend(), {})
        print_json(
            document("convert", origin, {"file": str(written), "not_modelled": grid.not_modelled})
        )


def cases(as_json: options.Json = False) -> None:
    """List the stock cases."""
    from helm_mp.backends import get_backend
    from helm_mp.io.documents import document, provenance
    from helm_mp.io.stock import bus_count, stock_files

    sizes = {name: bus_count(path) for name, path in stock_files().items()}
    if as_json:
        listed = [{"name": name, "buses": buses} for name, buses in sizes.items()]
        print_json(document("cases", provenance(None, get_backend(), {}), {"cases": listed}))
    else:
        print("\n".join(f"{name:<20}{buses:>7} buses" for name, buses in sizes.items()))


def cite(as_json: options.Json = False) -> None:
    """Print BibTeX for the software, the paper and the methods."""
    from helm_mp.backends import get_backend
    from helm_mp.io.documents import document, provenance

    if as_json:
        print_json(
            document("cite", provenance(None, get_backend(), {}), {"bibtex": helm_mp.cite()})
        )
    else:
        print(helm_mp.cite(), end="")
