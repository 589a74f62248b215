"""The objects and functions that users hold. `helm_mp.__all__` says which are public."""
