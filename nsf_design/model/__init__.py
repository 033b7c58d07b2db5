"""The bit-true model: what the hardware computes, by integer multiplication."""
