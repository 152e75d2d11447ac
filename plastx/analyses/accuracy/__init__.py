"""The error that cells and steps leave in a result.

`roughness` measures how far a field is from smooth in each cell, and `sizes` how large it is. `formulas` measures how
well the nodes follow the loads. From those, `screening` makes the cheap estimate of every run, and `indicators` finds
each cell's share of the error in a goal, which `watch` adds up over the stages. `goals` records what a pass of
`[accuracy]` has found, `extrapolation` estimates errors from several passes, `plan` chooses the next pass, `marking`
chooses its cells, and `findings` writes the summary and the warnings.
"""
