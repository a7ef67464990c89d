"""The examples in the public docstrings run."""

import doctest

import numpy as np
import pytest

import offspan


@pytest.mark.parametrize("thing", [offspan.Engine, offspan.rpe_residuals])
def test_the_example_holds(thing):
    (example,) = doctest.DocTestFinder(recurse=False).find(thing, extraglobs={"np": np})
    assert doctest.DocTestRunner().run(example) == (0, len(example.examples))
