"""The arithmetic of a core that takes several samples a clock."""
