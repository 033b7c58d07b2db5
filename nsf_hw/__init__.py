"""The hardware of a noise shaper: Amaranth components, and the tools that export and check them."""
