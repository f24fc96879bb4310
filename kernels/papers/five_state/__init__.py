"""The state machine with forecasts of Feroldi, Rullo and Zumoffen (2015).

`states.py` has the paper's rules, and `state_machine.py` is the kernel. `horizon.py` adds the
forecasts. `staged_battery.py` and `pack_tables.py` cut a step into stages, for speed.
"""
