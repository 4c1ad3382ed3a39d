"""People's decisions. ``deciding`` is the one way to make or undo one, and ``record`` keeps them."""
