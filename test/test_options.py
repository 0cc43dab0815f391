"""The dialogs and the functions on files take their defaults and choices from `Options`."""

import inspect

import pytest

from priority_flood import core, rasters
from priority_flood.algorithms import ALGORITHMS
from priority_flood.core.options import ALLOWED, Border, Choice, Method, Options, Voids

ON_RASTERS = [each for each in ALGORITHMS if hasattr(each, "TOOL")]


def function_of(algorithm):
    (name,) = (
        n for n in rasters.__all__ if n.replace("_", "").rstrip("s") == algorithm.name().rstrip("s")
    )
    return getattr(rasters, name)


@pytest.mark.parametrize("kind", ON_RASTERS)
def test_a_dialog_and_its_function_have_the_defaults_of_their_tool(plugin, kind):
    algorithm, defaults = kind().create(), kind.TOOL.defaults
    keywords = inspect.signature(function_of(algorithm)).parameters
    options = [each for each in algorithm.parameterDefinitions() if each.name().lower() in ALLOWED]
    assert options
    for parameter in options:
        name = parameter.name().lower()
        assert parameter.defaultValue() == defaults.parameter_value(name), name
        assert name not in keywords or keywords[name].default == getattr(defaults, name), name
        if isinstance(ALLOWED[name], type) and issubclass(ALLOWED[name], Choice):
            assert len(parameter.options()) == len(ALLOWED[name]), name


@pytest.mark.parametrize("kind", ALGORITHMS)
def test_a_dialog_starts_on_the_defaults(plugin, kind):
    algorithm = kind().create()
    for parameter in algorithm.parameterDefinitions():
        if parameter.name() != "INPUT":  # It has no default, and starts on the project's DEM.
            assert parameter.defaultValueForGui() == parameter.defaultValue(), parameter.name()


def test_a_choice_is_given_by_its_name_or_its_number():
    given = {"method": "ground", "border": 1, "voids": True, "rain": "2,5", "exponent": None}
    expected = Options(method=Method.GROUND, border=Border.LOWEST, voids=Voids.FILL, rain=2.5)
    assert Options().updated(given) == expected
    assert [expected.parameter_value(name) for name in given] == [2, 1, 1, 2.5, 1.1]


@pytest.mark.parametrize("given", [3, -1, "uphill", 0.5])
def test_any_other_choice_is_refused_with_the_right_ones(given):
    with pytest.raises(core.PriorityFloodError, match=r"method must be one of .*'steepest'"):
        Options().updated({"method": given})
