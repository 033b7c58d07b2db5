"""The components that cores are made of. Each module also registers the part that places it."""
