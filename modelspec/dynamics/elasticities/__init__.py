"""By what percentage a result changes for each 1% in a parameter.

`factors` gives a model a factor on each parameter. `of_run` differences the ends of runs in those, and `of_steady`
an equilibrium or a periodic orbit, which may be the best that some controls can give.
"""
