"""Build the README, these pages, the notebooks and a reference of the public names as a site.

Any warning fails the build: a link to no page or heading, or a public name with no entry.
"""

import inspect
import re
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.util import logging

import helm_mp
from helm_mp.api.power_series import Sum
from helm_mp.families.singular_seeds import SingularSeed
from helm_mp.families.tracks import Track

ROOT = Path(__file__).resolve().parent.parent
#: The public names, and the classes of what they return.
PUBLIC = {name: getattr(helm_mp, name) for name in helm_mp.__all__} | {
    kind.__name__: kind for kind in (SingularSeed, Sum, Track)
}
SETTINGS = {
    "project": "helm_mp",
    "release": helm_mp.__version__,
    "extensions": ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"],
    "exclude_patterns": ["experiments"],
    "html_theme": "furo",
    "html_show_copyright": False,
    "html_copy_source": False,
    "html_css_files": ["tables.css"],
    "myst_enable_extensions": ["html_image", "dollarmath"],
    "myst_heading_anchors": 4,
    "nb_execution_mode": "off",
    "smartquotes": False,
    "default_role": "code",
    # The types in the docstrings are plain words, which must not become links.
    "napoleon_use_param": False,
    "napoleon_google_docstring": False,
    "napoleon_use_rtype": False,
    "autodoc_typehints": "none",
    "autodoc_member_order": "alphabetical",
    "toc_object_entries_show_parents": "hide",
}
# What a class has from these is Python's own.
_BUILT_IN = (list, tuple, BaseException)
_TABLE_STYLE = ".cell_output :is(td, th) { padding: 0 0.6em; text-align: right; }"
_log = logging.getLogger(__name__)


def full_name(name: str) -> str:
    return f"helm_mp.{name}" if name in helm_mp.__all__ else f"{PUBLIC[name].__module__}.{name}"


def reference_page(name: str) -> str:
    target = full_name(name)
    if inspect.isclass(PUBLIC[name]):
        # Only a Model is for users to construct.
        signature = "" if name == "Model" else "()"
        bases = ", ".join(kind.__name__ for kind in _BUILT_IN)
        options = (":members:", ":special-members: __call__", f":inherited-members: {bases}")
        entry = "\n   ".join([f"autoclass:: {target}{signature}", *options])
    elif name == "__version__":
        entry = f"py:data:: {target}\n\n   The version of the package, as text."
    else:
        entry = f"autofunction:: {target}"
    return f"``{name}``\n{'=' * (len(name) + 4)}\n\n.. {entry}\n"


def contents(caption: str, pages: list[str]) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```", ""])


def gather(source: Path) -> None:
    """Lay the pages out as the repository has them, so that their links hold."""
    for folder in ("docs", "notebooks", "experiments"):
        ignored = shutil.ignore_patterns(".*", "__pycache__")
        shutil.copytree(ROOT / folder, source / folder, ignore=ignored)
    groups: dict[str, list[str]] = {"Functions": [], "Classes": []}
    for name, value in sorted(PUBLIC.items()):
        # Some file systems would take collapse and Collapse for one name.
        group = "Classes" if inspect.isclass(value) else "Functions"
        (page := source / group.lower() / f"{name}.rst").parent.mkdir(exist_ok=True)
        page.write_text(reference_page(name), encoding="utf-8")
        groups[group].append(f"{group.lower()}/{name}")
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    manual = re.findall(r"^\| \[.*?\]\((docs/\w+)\.md\)", readme, re.MULTILINE)
    notebooks = [f"notebooks/{path.stem}" for path in sorted(source.glob("notebooks/*.ipynb"))]
    parts = {"Manual": manual, "Notebooks": notebooks, **groups}
    index = readme + "".join(contents(*part) for part in parts.items())
    (source / "index.md").write_text(index, encoding="utf-8")


def public_names() -> Iterator[str]:
    for name, value in PUBLIC.items():
        yield full_name(name)
        if inspect.isclass(value):
            members = {*dir(value), *inspect.get_annotations(value)}
            members |= {*re.findall(r"self\.(\w+)(?:: .*)? = ", inspect.getsource(value))}
            members -= {x for base in _BUILT_IN if issubclass(value, base) for x in dir(base)}
            yield from (f"{full_name(name)}.{x}" for x in sorted(members) if not x.startswith("_"))


def keep_as_written(_: Sphinx, kind: str, *rest: Any) -> None:
    """|V| is a modulus and no substitution, and what stands before a colon is no type."""
    lines = rest[-1]
    end = lines.index("Examples") if "Examples" in lines else len(lines)
    lines[:end] = [line.replace("|", r"\|") for line in lines[:end]]
    if kind in ("attribute", "property") and lines and ":" in lines[0]:
        lines[0] = f": {lines[0]}"


def check_entries(site: Sphinx, _: object) -> None:
    entries = site.env.domains["py"].objects
    for name in public_names():
        if name not in entries:
            _log.warning("%s has no entry in the reference: give it a docstring.", name)
    for name, value in PUBLIC.items():
        if not value.__doc__:
            _log.warning("%s has an empty entry in the reference: give it a docstring.", name)


def check_html_links(site: Sphinx, page: str, text: list[str]) -> None:
    """Sphinx passes HTML on as it is. A link to the README is one to the first page."""
    if page.startswith(("docs/", "index")):
        text[0] = text[0].replace("](../README.md", "](../index.md")
        for target in re.findall(r'(?:href|src)="(?!https?:)([^"#]+)', text[0]):
            if not (site.srcdir / page).parent.joinpath(target).exists():
                _log.warning("%s links to %s, which does not exist.", page, target)


def build(folder: Path) -> int:
    """Into `folder`/site. Gives the exit status."""
    source, out, cache = (folder / name for name in ("site-source", "site", "site-cache"))
    for stale in (source, out, cache):
        shutil.rmtree(stale, ignore_errors=True)
    gather(source)
    site = Sphinx(source, None, out, cache, "html", SETTINGS, status=None, warningiserror=True)
    site.connect("autodoc-process-docstring", keep_as_written, priority=0)
    site.connect("source-read", check_html_links)
    site.connect("env-check-consistency", check_entries)
    site.build()
    (out / "_static" / "tables.css").write_text(_TABLE_STYLE, encoding="utf-8")
    print("The warnings above fail the build." if site.statuscode else f"wrote {out}/index.html")
    return site.statuscode


if __name__ == "__main__":
    sys.exit(build(ROOT / "build"))
