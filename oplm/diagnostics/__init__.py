"""Whether the model fits: the items, the persons and the whole; and which discriminations do."""
