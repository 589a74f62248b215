"""Random inputs, each answered by two routes that must agree.

`grids.py` and `functions.py` draw the inputs, and `reference.py` is a power flow that shares no
code with helm_mp. A route is a function of a `Trial`, and `routes.py` lists them all.
"""
