"""Drivers of outside programs: simulators, provers and synthesis."""
