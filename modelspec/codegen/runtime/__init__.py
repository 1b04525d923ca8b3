"""The part of a simulator that is the same for every model.

A generated file holds the text of the modules that its model needs, so they import only numpy, scipy, each other and
`model.decimals`, and no two of them use one top-level name.
"""
