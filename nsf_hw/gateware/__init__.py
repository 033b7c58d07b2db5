"""Amaranth components, from single adders up to the whole core."""
