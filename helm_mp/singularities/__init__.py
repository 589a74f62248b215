"""A grid's branch points, its spurious poles, and the poles of all its buses."""
