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
        "pages": "1--8",
        "year": "2012",
        "doi": "10.1109/PESGM.2012.6344759",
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
        "pages": "139--204",
        "year": "1997",
        "doi": "10.1006/jath.1997.3141",
    },
    "book{baker1996": {
        "author": "Baker, G. A. and Graves-Morris, P.",
        "title": "{Pad\\'e} Approximants",
        "edition": "Second",
        "publisher": "Cambridge University Press",
        "year": "1996",
        "doi": "10.1017/CBO9780511530074",
    },
    "article{aberth1973": {
        "author": "Aberth, O.",
        "title": "Iteration methods for finding all zeros of a polynomial simultaneously",
        "journal": "Mathematics of Computation",
        "volume": "27",
        "pages": "339--344",
        "year": "1973",
        "doi": "10.1090/S0025-5718-1973-0329236-7",
    },
    "article{cochelin1994": {
        "author": "Cochelin, B.",
        "title": "A path-following technique via an asymptotic-numerical method",
        "journal": "Computers \\& Structures",
        "volume": "53",
        "pages": "1181--1192",
        "year": "1994",
    },
    "article{domb1957": {
        "author": "Domb, C. and Sykes, M. F.",
        "title": "On the susceptibility of a ferromagnetic above the {Curie} point",
        "journal": "Proceedings of the Royal Society A",
        "volume": "240",
        "pages": "214",
        "year": "1957",
        "doi": "10.1098/rspa.1957.0078",
    },
    "article{gonnet2013": {
        "author": 'Gonnet, P. and G{\\"u}ttel, S. and Trefethen, L. N.',
        "title": "Robust {Pad\\'e} approximation via {SVD}",
        "journal": "SIAM Review",
        "volume": "55",
        "pages": "101--117",
        "year": "2013",
        "doi": "10.1137/110853236",
    },
    "article{krawczyk1969": {
        "author": "Krawczyk, R.",
        "title": "{Newton-Algorithmen zur Bestimmung von Nullstellen mit Fehlerschranken}",
        "journal": "Computing",
        "volume": "4",
        "pages": "187--201",
        "year": "1969",
        "doi": "10.1007/BF02234767",
    },
    "article{moore1980": {
        "author": "Moore, G. and Spence, A.",
        "title": "The calculation of turning points of nonlinear equations",
        "journal": "SIAM Journal on Numerical Analysis",
        "volume": "17",
        "pages": "567--576",
        "year": "1980",
    },
    "article{shafer1974": {
        "author": "Shafer, R. E.",
        "title": "On quadratic approximation",
        "journal": "SIAM Journal on Numerical Analysis",
        "volume": "11",
        "pages": "447--460",
        "year": "1974",
        "doi": "10.1137/0711037",
    },
    "article{wu2019": {
        "author": "Wu, D. and Wang, B.",
        "title": "Holomorphic Embedding Based Continuation Method for Identifying Multiple Power "
        "Flow Solutions",
        "journal": "IEEE Access",
        "volume": "7",
        "pages": "86843--86853",
        "year": "2019",
        "doi": "10.1109/ACCESS.2019.2925384",
    },
}


def bibtex() -> str:
    return "\n".join(
        f"@{head},\n"
        + "".join(f"  {name} = {{{text}}},\n" for name, text in fields.items())
        + "}\n"
        for head, fields in _ENTRIES.items()
    )
