"""Pipeline registers."""

from amaranth import Module, Signal, Value


def registered(m: Module, value: Value, name: str, *, stages: int = 1) -> Value:
    """`value`, some clocks later."""
    for stage in range(stages):
        register = Signal(value.shape(), name=f"{name}{stage or ''}", reset_less=True)
        m.d.sync += register.eq(value)
        value = register
    return value
