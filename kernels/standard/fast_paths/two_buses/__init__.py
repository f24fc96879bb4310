"""A fast path for load following with an inverter, a plain battery and one plain generator.

The plant may have a utility grid. The reference step keeps more sums than the processor has
registers, and has branches that are hard to predict. This fast path takes the year in blocks of
steps, and each block in several short loops:

1. `decisions.py` finds when the generator runs, and the power of the battery. Only this loop must
   wait for the step before.
2. `accounts.py` finds the power of the generator and of the inverter, and the unserved load.
3. `utility_grid.py` finds the import and the export, and keeps the meter.

`plant.py` restates the plant for these loops, and `loop.py` has the kernel that calls them.
"""
