"""The one description of a core: a graph of typed nodes, from the input to the output code.

The realized NTF, the bounds, the cost, the bit-true model, the gateware and the report's diagram
all follow from this graph. Every value in it counts in output steps.
"""
