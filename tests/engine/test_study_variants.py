"""A variant shares checked tables with its study, and must still equal a freshly loaded study."""

import copy
import random

import pytest

from hybridsize.engine import InputError, load_study
from hybridsize.studies import bundled

VILLAGE = bundled()["village"]
CHANGES = [
    ("components.pv.size_kw", 5),
    ("components.pv.size_kw", {"min": 1, "max": 9, "step": 2}),
    ("components.pv.losses", 1),
    ("components.pv.losses", True),
    ("components.pv.bus", "dc"),
    ("components.diesel.fuel_price", {"values": [1, 2]}),
    ("components.diesel.min_run_h", 2),
    ("components.inverter", None),
    ("components.battery.soc_min", 0.99),
    ("dispatch.strategy", "cycle_charging"),
    ("dispatch.strategy", "load_following"),
    ("dispatch.strategy", "five_state"),
    ("dispatch.soc_setpoint", 0.7),
    ("series.load.growth_per_year", 0.02),
    ("economics.currency", "USD"),
    ("objective.minimise", "lcoe"),
    ("components.pv.tilt_deg", 40),
    ("components.diesel.fuel_price", 2),
    ("components.battery.size_kwh", "auto"),
    ("components.grid", {"type": "grid", "import_price": 0.2}),
    ("dispatch.grid_forming_share", 0.3),
    ("economics.grid_escalation", 0.01),
    ("economics", {"model": "straight_line"}),
    ("series.load.seed", 2),
    ("site.latitude_deg", 12),
]


def described(study):
    settings = {name: repr(table) for name, table in study.spec}
    trees = copy.deepcopy((study.written, study.resolved))
    series_label = study.series._label(study.spec)
    notices = study._parsed.notices
    return settings, study.variables, trees, series_label, notices, study.spec.quantities()


def test_a_chain_of_variants_equals_a_fresh_study():
    chance = random.Random(0)
    for _ in range(15):
        study, applied = load_study(VILLAGE), {}
        for key, value in chance.sample(CHANGES, 8):
            if key in applied or any(key.startswith(f"{done}.") for done in applied):
                continue  # a dict of overrides could not keep the order of such changes
            before = described(study)
            try:
                fresh = load_study(VILLAGE, applied | {key: value})
            except InputError as error:
                with pytest.raises(InputError) as caught:
                    study.replace({key: value})
                assert caught.value.problems == error.problems
                continue
            variant = study.replace({key: value})
            assert described(variant) == described(fresh)
            assert described(study) == before
            study, applied = variant, applied | {key: value}


def test_true_is_not_taken_for_an_earlier_one():
    study = load_study(VILLAGE, {"components.pv.size_kw": 1})
    with pytest.raises(InputError, match="must be a finite number"):
        study.replace({"components.pv.size_kw": True})


def test_a_table_with_new_values_is_what_pydantic_would_copy():
    diesel = load_study(VILLAGE).spec.components["diesel"]
    ours, theirs = diesel.with_value(["count"], 2), diesel.model_copy(update={"count": 2})
    assert ours == theirs and ours.__getstate__() == theirs.__getstate__()
    ours._name = "other"
    assert (diesel.name, diesel.count) == ("diesel", None)
    assert "count" not in diesel.model_fields_set


def test_a_study_keeps_its_settings_when_the_users_dict_changes():
    day = [1.0] * 24
    study = load_study(VILLAGE).replace({"series.load.day": day})
    day[0] = 9.0
    assert study.replace({"series.load.seed": 3}).spec.series["load"].day[0] == 1
