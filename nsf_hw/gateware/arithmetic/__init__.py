"""Adding, rounding and multiplying by constants."""
