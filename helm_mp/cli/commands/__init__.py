"""The commands. The numerical code loads only when one runs, so that --help answers at once."""

from typing import Annotated

from typer import Exit, Option, Typer

from helm_mp.cli.commands import analysis, flows, utilities
from helm_mp.core.version import __version__

app = Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"helm-mp {__version__}")
        raise Exit


@app.callback()
def _program(
    _: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """The Holomorphic Embedding Load Flow Method in arbitrary precision."""


for _command in (
    *(analysis.experiment, flows.solve, analysis.series, analysis.poles),
    *(analysis.portrait, analysis.trace, analysis.follow, analysis.locus),
    *(flows.collapse, flows.outages, flows.solutions, flows.sweep),
    *(utilities.convert, utilities.cases, utilities.cite),
):
    app.command()(_command)
