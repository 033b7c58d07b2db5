"""The optimiser behind `design_ntf`. It reads in four parts.

Problem
    `objectives` turns a specification into levels in dB: goals to lower, and limits to keep at or
    below zero. The levels come from `measures` of the response, and from `limits` on the
    coefficients. The unknowns are those of a *form*: `factored` for IIR, `taps` for FIR.
Start
    `starts` makes first guesses, from `elliptic` filters or by least squares.
Solve
    A `descent` improves one guess, `step` by step. The `search` races several descents, and then
    tries `hops` out of the winner's local optimum.
Check
    Every filter is measured as a `point`, at its true maxima. A step counts only if that measure
    improves, and a result is feasible only if that measure keeps every limit.
"""
