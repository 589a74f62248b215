"""A solution carried along a polygon in the complex plane, and the sheet on which it arrives."""
