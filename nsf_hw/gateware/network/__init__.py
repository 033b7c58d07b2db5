"""Hardware for any set of a flow's nodes.

A `Network` divides the nodes into *parts*, such as a group of sums that share adders, and finds
the encoding of each word. It builds only arithmetic: a `Keeper` decides where the state is kept.
`Step` is the component around a network.
"""
