"""Proofs of solutions, folds and paths, and the checks of the paper's theory."""
