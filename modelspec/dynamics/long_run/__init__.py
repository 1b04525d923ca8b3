"""The one answer to where a run ends up.

`regime` reads what goes on for ever in a model, with the help of `clock`, `schedule` and `tallies`. `windows` runs
that for a stretch, with its averages, and `settling` repeats such stretches until `verdicts` can name their `fates`.
`replay` is how a run with memory goes on from one stretch to the next, and `glides` how it goes on to other controls.
`cycles` measures a fate that keeps moving, and `rests` recognises a known equilibrium. `endings` joins those steps
for the model as it is run: `own` asks it of the spec's own start, and `basins` of many. `oscillations` follows what
keeps moving along a parameter.
"""
