"""The optimiser: an objective states the problem, a form holds the unknowns, starts are raced."""
