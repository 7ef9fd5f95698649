"""Every public function and method explains each of its arguments."""

import inspect
import re

import pytest

import cladecheck
from cladecheck._commands.documentation import SHARED_KEYWORDS, with_shared_keywords


def public_functions():
    for name in cladecheck.__all__:
        value = getattr(cladecheck, name)
        if inspect.isclass(value):
            methods = inspect.getmembers(value, inspect.isfunction)
            yield from (method for label, method in methods if not label.startswith("_"))
        else:
            yield value


FUNCTIONS = {function.__qualname__: function for function in public_functions()}


def arguments(function):
    return [name for name in inspect.signature(function).parameters if name != "self"]


def documented(function):
    return re.findall(r"(?m)^    (\w+): \S", (inspect.getdoc(function) or "").partition("\nArgs:\n")[2])


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_argument_is_documented_in_order(name):
    assert inspect.getdoc(FUNCTIONS[name])
    assert documented(FUNCTIONS[name]) == arguments(FUNCTIONS[name])


def test_every_shared_keyword_is_in_use():
    assert SHARED_KEYWORDS.keys() <= {name for function in FUNCTIONS.values() for name in arguments(function)}


def test_a_functions_own_entry_wins_and_an_unknown_argument_stays_undocumented():
    @with_shared_keywords
    def command(seed, model, novelty):
        """Do it.

        Args:
            model: On two
                lines.
        """

    assert documented(command) == ["seed", "model"]
    assert command.__doc__.endswith("model: On two lines.")
