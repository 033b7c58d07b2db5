"""From any Amaranth component to readable Verilog and VHDL. Nothing here knows of filters.

component → `cells` (by Yosys) → `ports`, `spelling`, `blocks` → `netlist` → `verilog`, `vhdl`
"""
