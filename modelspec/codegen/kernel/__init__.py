"""A model as LLVM code that runs many members of an ensemble side by side, one in each SIMD lane.

It does the plain cases of what `runtime` does, with the same meaning. A member that meets anything else (stiffness, a
slide, a term without a value) is handed back, and the general simulator runs it.
"""
