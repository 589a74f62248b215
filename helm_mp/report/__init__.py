"""Tables, plots and exported files, from plain numbers."""
