"""Fitting a sample into fewer bits without wrapping around."""

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed

from ..notes import explain


def saturated(m: Module, sample: Value, bits: int, name: str) -> tuple[Value, Value]:
    """The nearest number of `bits` bits, and whether it differs from `sample`."""
    result = explain(Signal(signed(bits), name=name), f"clamped to {bits} bits")
    if len(sample) <= bits:
        m.d.comb += result.eq(sample)
        return result, Const(0)
    overflow = explain(Signal(name=f"{name}_overflow"), f"more than {bits} bits are needed")
    negative, top = sample[-1], sample[bits - 1 :]
    below_sign = Mux(overflow, (~negative).replicate(bits - 1), sample[: bits - 1])
    m.d.comb += [overflow.eq(top.any() & ~top.all()), result.eq(Cat(below_sign, negative))]
    return result, overflow
