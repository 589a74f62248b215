"""The package version, and the version of its JSON and saved files."""

__version__ = "0.1.0"
FORMAT = 1
