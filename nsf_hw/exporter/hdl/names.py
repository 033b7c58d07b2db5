"""Identifiers that are legal in Verilog, SystemVerilog and VHDL at once."""

import re
from collections.abc import Iterable

# IEEE 1800-2023, which includes those of Verilog-2005, and the few that Icarus and Verilator add.
VERILOG_WORDS = frozenset(
    """
    accept_on alias always always_comb always_ff always_latch and assert assign assume automatic
    before begin bind bins binsof bit break buf bufif0 bufif1 byte case casex casez cell chandle
    checker class clocking cmos config const constraint context continue cover covergroup
    coverpoint cross deassign default defparam design disable dist do edge else end endcase
    endchecker endclass endclocking endconfig endfunction endgenerate endgroup endinterface
    endmodule endpackage endprimitive endprogram endproperty endsequence endspecify endtable
    endtask enum event eventually expect export extends extern final first_match for force foreach
    forever fork forkjoin function generate genvar global highz0 highz1 if iff ifnone ignore_bins
    illegal_bins implements implies import incdir include initial inout input inside instance int
    integer interconnect interface intersect join join_any join_none large let liblist library
    local localparam logic longint macromodule matches medium modport module nand negedge nettype
    new nexttime nmos nor noshowcancelled not notif0 notif1 null or output package packed parameter
    pmos posedge primitive priority program property protected pull0 pull1 pulldown pullup
    pulsestyle_ondetect pulsestyle_onevent pure rand randc randcase randsequence rcmos real
    realtime ref reg reject_on release repeat restrict return rnmos rpmos rtran rtranif0 rtranif1
    s_always s_eventually s_nexttime s_until s_until_with scalared sequence shortint shortreal
    showcancelled signed small soft solve specify specparam static string strong strong0 strong1
    struct super supply0 supply1 sync_accept_on sync_reject_on table tagged task this throughout
    time timeprecision timeunit tran tranif0 tranif1 tri tri0 tri1 triand trior trireg type typedef
    union unique unique0 unsigned until until_with untyped use uwire var vectored virtual void wait
    wait_order wand weak weak0 weak1 while wildcard wire with within wor xnor xor
    bool mailbox process semaphore wone wreal
    """.split()  # noqa: SIM905
)

# IEEE 1076-2019, with the words of its property language.
VHDL_WORDS = frozenset(
    """
    abs access after alias all and architecture array assert assume assume_guarantee attribute
    begin block body buffer bus case component configuration constant context cover default
    disconnect downto else elsif end entity exit fairness file for force function generate generic
    group guarded if impure in inertial inherit inout is label library linkage literal loop map mod
    nand new next nor not null of on open or others out package parameter port postponed private
    procedure process property protected pure range record register reject release rem report
    restrict restrict_guarantee return rol ror select sequence severity shared signal sla sll sra
    srl strong subtype then to transport type unaffected units until use variable view vmode vpkg
    vprop vunit wait when while with xnor xor
    """.split()  # noqa: SIM905
)

#: What the VHDL takes from libraries: a signal or an entity of the same name would hide it.
LIBRARY_NAMES = frozenset(
    """
    boolean failure false ieee numeric_std resize rising_edge rtl signed std std_logic
    std_logic_1164 std_logic_vector to_integer to_logic to_signed to_unsigned true unsigned work
    """.split()  # noqa: SIM905
)


class Namespace:
    """Hands out names that stay distinct even where case is ignored."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = {*VERILOG_WORDS, *VHDL_WORDS, *LIBRARY_NAMES, *map(str.lower, taken)}

    def claim(self, wish: str, suffixes: Iterable[str] = ()) -> str:
        """A free name like `wish`. With each of `suffixes` it is free too, and becomes taken."""
        stem = "_".join(re.findall(r"[A-Za-z0-9]+", wish))
        if not stem[:1].isalpha():
            stem = f"n{stem}"
        endings = ["", *suffixes]
        name, count = stem, 1
        while any(name.lower() + ending in self._taken for ending in endings):
            count += 1
            name = f"{stem}_{count}"
        self._taken.update(name.lower() + ending for ending in endings)
        return name
