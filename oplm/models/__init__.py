"""Models: which scores the categories get, and which linear constraint binds the thresholds."""
