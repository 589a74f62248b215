"""The power flow, stated once.

`system.py` has the equations and their derivatives, `loads.py` the loads that depend on the
voltage, and `series.py` their Taylor coefficients. The other files arrange those for a solver.
"""
