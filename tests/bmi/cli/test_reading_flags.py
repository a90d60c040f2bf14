"""`Reading` declares each option once, and `load` and the command line derive theirs from it."""

import inspect
from dataclasses import fields

import pytest

import bmi
from data.naming import Audience, speaking_to
from data.readers.options import rows_where

INTERNAL = {"for_velocity", "keep_stored_bins", "extraction", "threshold_names", "expected_units"}


def test_load_shows_and_documents_every_setting_as_a_keyword():
    parameters = inspect.signature(bmi.load).parameters
    public = [each for each in fields(bmi.Reading) if each.name not in INTERNAL]
    assert set(parameters) == {"path", "keep_spike_times", *(each.name for each in public)}
    for each in public:
        assert parameters[each.name].default == each.default
        assert f"\n{each.name} : " in inspect.getdoc(bmi.load)


@pytest.mark.parametrize("keyword", ["bin_ms", *sorted(INTERNAL)])
def test_load_refuses_any_other_keyword(keyword):
    with pytest.raises(TypeError, match=rf"load\(\) got an unexpected keyword .*'{keyword}'"):
        bmi.load("missing.nwb", **{keyword: None})
    assert f"\n{keyword} : " not in inspect.getdoc(bmi.load)


def test_flags_become_settings_in_the_librarys_units(cli, monkeypatch):
    received = []

    def refuse(file, reading, decoder):
        received.append(reading)
        raise bmi.InputError("Stopped.")

    monkeypatch.setattr(bmi, "inspect", refuse)
    cli("inspect", "a.nwb")
    cli("inspect", "a.nwb", "--bin-ms", 20, "--unit-ids", "1,4:6:1", "--split-jumps")
    assert received == [
        bmi.Reading(),
        bmi.Reading(bin_s=0.02, unit_ids=[1, 4, 5, 6], split_jumps=True),
    ]


def test_a_condition_is_named_as_its_reader_gave_it():
    columns = {"quality": ["good", "noise"]}
    with pytest.raises(bmi.InputError, match=r"^units_where takes COLUMN=VALUE"):
        rows_where(columns, "depth=3", "units_where")
    with pytest.raises(bmi.InputError, match=r"^No trial has quality=bad"):
        rows_where(columns, "quality=bad", "trials_where")
    with speaking_to(Audience.COMMAND_LINE), pytest.raises(bmi.InputError, match=r"^--units-where"):
        rows_where(columns, "depth=3", "units_where")
