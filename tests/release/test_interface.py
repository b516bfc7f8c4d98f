"""Every name, parameter, flag, key and column of release 0.1.0 is still there. New ones may be added."""

from importlib import import_module

import pytest
from helpers import cli
from release import interface
from release.pins import read_json

import linksim
from linksim.scenario import builtin_names

NAMES = read_json(interface.FILES / "names.json")
COMMANDS = read_json(interface.FILES / "commands.json")
SCENARIOS = read_json(interface.FILES / "scenarios.json")
COLUMNS = read_json(interface.FILES / "columns.json")

POSITIONAL = ("positional-only", "positional or keyword")


@pytest.fixture(scope="module")
def examples():
    return interface.examples()


def assert_takes_the_same_calls(parameters, released):
    positional = [parameter for parameter in released if parameter["kind"] in POSITIONAL]
    assert parameters[: len(positional)] == positional
    assert [parameter for parameter in parameters if parameter in released] == released
    has_star = any(parameter["kind"] == "variadic positional" for parameter in released)
    for added in (parameter for parameter in parameters if parameter not in released):
        assert "default" in added or added["kind"].startswith("variadic"), f"{added['name']} needs a default"
        assert not (has_star and added["kind"] in POSITIONAL), f"{added['name']} must be keyword-only"


def assert_holds(table, released, path=""):
    """Nested tables have every released key with its value."""
    for key, value in released.items():
        assert key in table, f"{path}{key} is gone"
        if isinstance(value, dict):
            assert_holds(table[key], value, f"{path}{key}.")
        else:
            assert table[key] == value, f"{path}{key} has changed"


@pytest.mark.parametrize("path", NAMES)
def test_a_public_name_keeps_its_parameters_and_members(path, examples):
    package, _, name = path.rpartition(".")
    assert name in import_module(package).__all__
    now, released = interface.describe_name(package, name, examples), NAMES[path]
    assert now["kind"] == released["kind"]
    assert_takes_the_same_calls(now["parameters"], released["parameters"])
    if released["kind"] != "class":
        return
    assert set(now["bases"]) >= set(released["bases"])
    assert set(now["abstract"]) <= set(released["abstract"])  # one more would break every user's subclass
    for member, old in released["members"].items():
        assert member in now["members"]
        assert now["members"][member]["kind"] == old["kind"], member
        assert_takes_the_same_calls(now["members"][member].get("parameters", []), old.get("parameters", []))


def test_the_settings_of_a_scenario_keep_their_attributes():
    scenario = linksim.Scenario(**interface.BER)
    for table, attributes in SCENARIOS["attributes"].items():
        assert {name: getattr(getattr(scenario, table), name) for name in attributes} == attributes


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_keeps_its_arguments_and_flags(command):
    now, released = interface.describe_commands()[command], COMMANDS[command]
    assert_holds(now["flags"], released["flags"])
    count = len(released["arguments"])
    assert now["arguments"][:count] == released["arguments"]
    added = now["arguments"][count:] + [entry for flag, entry in now["flags"].items() if flag not in released["flags"]]
    assert not any(entry["required"] for entry in added)


@pytest.mark.parametrize("case", SCENARIOS["keys"])
def test_scenario_keys_keep_their_defaults_and_can_be_given(case):
    released = SCENARIOS["keys"][case]
    assert_holds(interface.resolve(released["given"]), released["resolved"])
    assert_holds(interface.resolve(released["resolved"]), released["resolved"])


@pytest.mark.parametrize("name", SCENARIOS["built-in"])
def test_a_built_in_scenario_keeps_its_name_and_experiment(name):
    assert name in builtin_names()
    assert name in cli("list").stdout.split()
    assert linksim.load_scenario(name).experiment == SCENARIOS["built-in"][name]


def test_results_keep_their_columns_in_order():
    now = interface.describe_columns()
    for table, released in COLUMNS.items():
        assert [column for column in now[table] if column in released] == released, table
