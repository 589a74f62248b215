"""Following a curve of solutions."""
