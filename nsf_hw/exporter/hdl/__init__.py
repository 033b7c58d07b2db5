"""From any Amaranth component to readable Verilog and VHDL. Nothing here knows of filters.

1. `rtlil` parses the text that Amaranth elaborates a component into.
2. `reader` turns that into scopes of `cells`, and `simplify` removes the needless ones.
3. `blocks` gives each scope its `ports`, and words for its bits (`spelling`): a `netlist`.
4. `layout` orders and names the statements.
5. `verilog` and `vhdl` write them, with their `comments`.
"""
