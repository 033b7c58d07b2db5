"""The blocks that loops are made of."""
