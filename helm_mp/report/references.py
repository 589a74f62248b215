"""BibTeX for the software, the paper that it implements, and the methods that it uses."""

from helm_mp.core.version import YEAR, __version__

_ENTRIES = {
    "misc{helm_mp": {
        "author": "{The helm\\_mp developers}",
        "title": "{helm\\_mp}: the {Holomorphic Embedding Load Flow Method} in arbitrary precision",
        "year": str(YEAR),
        "note": f"Version {__version__}",
    },
    "misc{wallace2016": {
        "author": "Wallace, I. and Roberts, D. and Grothey, A. and McKinnon, K. I. M.",
        "title": "Alternative {PV} Bus Modelling with the {Holomorphic Embedding Load Flow Method}",
        "howpublished": "arXiv:1607.00163",
        "year": "2016",
    },
    "inproceedings{trias2012": {
        "author": "Trias, A.",
        "title": "The {Holomorphic Embedding Load Flow} Method",
        "booktitle": "IEEE Power and Energy Society General Meeting",
        "year": "2012",
    },
    "mastersthesis{subramanian2014": {
        "author": "Subramanian, M. K.",
        "title": "Application of Holomorphic Embedding to the Power-Flow Problem",
        "school": "Arizona State University",
        "year": "2014",
    },
    "article{stahl1997": {
        "author": "Stahl, H.",
        "title": "The convergence of {Pad\\'e} approximants to functions with branch points",
        "journal": "Journal of Approximation Theory",
        "volume": "91",
        "year": "1997",
    },
    "book{baker1996": {
        "author": "Baker, G. A. and Graves-Morris, P.",
        "title": "{Pad\\'e} Approximants",
        "edition": "Second",
        "publisher": "Cambridge University Press",
        "year": "1996",
    },
}
# The key, author, title, journal, volume and year of each article.
_ARTICLES = (
    (
        *("aberth1973", "Aberth, O."),
        "Iteration methods for finding all zeros of a polynomial simultaneously",
        *("Mathematics of Computation", "27", "1973"),
    ),
    (
        *("cochelin1994", "Cochelin, B."),
        "A path-following technique via an asymptotic-numerical method",
        *("Computers \\& Structures", "53", "1994"),
    ),
    (
        *("domb1957", "Domb, C. and Sykes, M. F."),
        "On the susceptibility of a ferromagnetic above the {Curie} point",
        *("Proceedings of the Royal Society A", "240", "1957"),
    ),
    (
        *("gonnet2013", 'Gonnet, P. and G{\\"u}ttel, S. and Trefethen, L. N.'),
        "Robust {Pad\\'e} approximation via {SVD}",
        *("SIAM Review", "55", "2013"),
    ),
    (
        *("krawczyk1969", "Krawczyk, R."),
        "{Newton-Algorithmen zur Bestimmung von Nullstellen mit Fehlerschranken}",
        *("Computing", "4", "1969"),
    ),
    (
        *("moore1980", "Moore, G. and Spence, A."),
        "The calculation of turning points of nonlinear equations",
        *("SIAM Journal on Numerical Analysis", "17", "1980"),
    ),
    (
        *("shafer1974", "Shafer, R. E."),
        "On quadratic approximation",
        *("SIAM Journal on Numerical Analysis", "11", "1974"),
    ),
    (
        *("wu2019", "Wu, D. and Wang, B."),
        "Holomorphic Embedding Based Continuation Method for Identifying Multiple Power Flow "
        "Solutions",
        *("IEEE Access", "7", "2019"),
    ),
)


def bibtex() -> str:
    names = ("author", "title", "journal", "volume", "year")
    articles = {f"article{{{key}": dict(zip(names, rest, strict=True)) for key, *rest in _ARTICLES}
    return "\n".join(
        f"@{head},\n"
        + "".join(f"  {name} = {{{text}}},\n" for name, text in fields.items())
        + "}\n"
        for head, fields in (_ENTRIES | articles).items()
    )
