"""The package version, and the versions of its JSON and saved files."""

__version__ = "0.2.0"
#: That of this version, for citations.
YEAR = 2027
#: The format of reports, and of saved work whose case MATPOWER's tables can hold.
FORMAT = 1
#: The format of saved work whose case has more, which the first release would misread.
EXTENDED_FORMAT = 2
#: The format of saved work that the second release would misread too.
NEWEST_FORMAT = 3
