"""Planned dispatch: a dynamic program on the marginal value of stored energy.

Read the files in this order:

1. `merit.py`: the cost of one step of a convex plant.
2. `plan.py`: what a plan is, and how a convex plant follows it.
3. `backward.py`: the backward pass, which makes the plan of least cost.
4. `follow.py`: the forward pass, in which the true plant follows a plan.

`caps.py` and `bands.py` serve the search for the peaks of demand charges, and `convex_trace.py`
serves net metering. `least_fuel.py` gives the control gap, and needs no plan.

`day_ahead.py` makes a plan without knowing the future, with `knowledge.py`, `holding.py` and
`guards.py`.
"""
