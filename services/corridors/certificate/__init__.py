"""A certificate of a bound, and its checker. docs/certificate.md has the argument.

It imports only the model's plain values: nothing of the solver, the graph builder or the kernels.
Read it in this order: format, network, program, branches, checker.
"""
