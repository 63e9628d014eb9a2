"""Bounds on dependencies that a fault has shown to be needed."""

import pytest

from tools.wheels import SYSTEMS, requirements


def allows(system, name, version):
    bounds = [one.specifier for one in requirements(system, "3.12") if one.name == name]
    assert bounds
    return all(version in bound for bound in bounds)


@pytest.mark.parametrize("system", SYSTEMS)
def test_only_an_intel_mac_is_held_to_the_last_numba_with_a_wheel_there(system):
    assert allows(system, "numba", "0.62.1")
    assert allows(system, "numba", "0.63.0") == (system != "macOS Intel")


def test_no_typer_that_misses_a_required_argument_under_click_8_3():
    assert not allows("Linux x86-64", "typer", "0.16.1")
    assert allows("Linux x86-64", "typer", "0.18.0")


def test_no_rdata_that_allocates_whatever_length_a_file_claims():
    assert not allows("Linux x86-64", "rdata", "1.0.0")
