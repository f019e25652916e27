"""Cython kernels: arrays in, arrays out; no labels, no messages, no GIL.

Callers validate. The kernels trust their arguments and check no bounds.

Notation, the same in every kernel:
    a        a category's integer score, counted from its item's lowest
    delta    a category's parameter; its weight is exp(a theta - delta)
    p        the category probabilities at one ability theta, the tilt
    gamma_s  the elementary symmetric function: the summed exp(-delta) of all patterns with score s
    F_i(t)   the probability, at the tilt, of score t on the first i items
    B_i(t)   the sum over scores s of n_s P(the items from i on score s - t) / F_I(s)
    y, E     a category's observed and expected count
    n        the persons in a cell, which is one score on one booklet
"""
