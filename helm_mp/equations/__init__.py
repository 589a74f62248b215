"""The power flow, stated once.

`system.py` has the equations and their derivatives, `layout.py` the unknowns and conditions of each
bus, and `loads.py` the loads that depend on the voltage. The other files arrange them for solvers.
"""
