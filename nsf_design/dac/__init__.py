"""A whole DAC."""
