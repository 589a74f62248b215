"""Following a curve of solutions: one guarded walk, and three ways to take a step of it.

- `restarted_series.py` sums a series in z. It is HELM proper, needs no Newton's method and works
  at any precision, but cannot pass a fold.
- `arclength.py` sums a series in the arclength. It passes folds, finds events, and advances many
  curves at once, but works in double and needs equations that are linear in z.
- `tracking.py` corrects a parabola by Newton's method. It alone reaches complex z, and it takes any
  curve that meets the protocol in `equations/curve.py`.
"""
