"""The reset of a PLL that does not lock again by itself."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .registers import registered

PULSE_CLOCKS = 8


class PLLReset(wiring.Component):
    """Pulses `reset` at power-up, and again whenever `locked` stays low for `timeout_clocks`.

    Its clock must be the PLL's reference, as the PLL's output stops in reset.
    """

    def __init__(self, timeout_clocks: int) -> None:
        self._last_count = PULSE_CLOCKS + timeout_clocks - 1
        super().__init__({"locked": In(1), "reset": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        locked = registered(m, self.locked, "locked_sync", stages=2)
        count = Signal(range(self._last_count + 1))
        pulsing = count < PULSE_CLOCKS
        next_count = Mux(count == self._last_count, 0, count + 1)
        m.d.sync += [
            count.eq(Mux(locked & ~pulsing, PULSE_CLOCKS, next_count)),
            self.reset.eq(pulsing),
        ]
        return m
