"""Approximants of any power series. Nothing here knows of grids."""
