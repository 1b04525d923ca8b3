"""Facts derived from a model's formulas.

Nothing here calls sympy's `solve`, `simplify` or `limit`, whose running time has no bound. Costly steps count their
work against a budget instead, so they always end, and end the same way on every machine.
"""
