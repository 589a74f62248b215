"""What each model is, as data, and the one recurrence that expands them all."""
