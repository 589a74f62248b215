"""Case files, read into an exact case, and that into a network at one precision."""
