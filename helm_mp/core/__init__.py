"""What every layer shares: errors, limits, exact numbers, files and progress."""
