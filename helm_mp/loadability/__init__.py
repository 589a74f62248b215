"""How far a grid can be loaded: the nose, reactive limits, and its other solutions."""
