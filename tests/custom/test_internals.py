"""What custom/internals.py takes for granted of linopy, and that no other file takes anything."""

import ast
import tomllib

import linopy
import numpy as np
from input_tools import ROOT
from packaging.requirements import Requirement

from zonal.custom.internals import read_model

PRIVATE_ATTRIBUTES = {
    *linopy.Model.__slots__,
    "_model",
    "_value",
    "_data",
    "label_index",
    "to_matrix_with_rhs",
}
PRIVATE_NAMES = {"_term", "_factor", "sos_type", "sos_dim", "binary_var"}


def is_private_use(node):
    match node:
        case ast.Attribute(value=ast.Name(id="self")):
            return False
        case ast.Attribute(attr=name):
            return name in PRIVATE_ATTRIBUTES
        case ast.Constant(value=str(name)):
            return name in PRIVATE_NAMES
        case ast.ImportFrom(module=str(module)):
            return module.startswith("linopy.")
    return False


def test_one_file_touches_the_private_parts_of_linopy():
    texts = {
        path.relative_to(ROOT).as_posix(): path.read_text("utf-8") for path in ROOT.glob("zonal/**/*.py")
    }
    users = {
        path
        for path, text in texts.items()
        if ("linopy" in text or "OpenModel" in text) and any(map(is_private_use, ast.walk(ast.parse(text))))
    }
    # The public constructor of an expression, which algebra.py calls, asks for the dimension "_term".
    assert users - {"zonal/model/algebra.py"} == {"zonal/custom/internals.py"}


def test_the_version_range_ends_before_the_next_minor_release():
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    (allowed,) = (each.specifier for each in map(Requirement, dependencies) if each.name == "linopy")
    major, minor = map(int, linopy.__version__.split(".")[:2])
    assert linopy.__version__ in allowed and f"{major}.{minor + 1}" not in allowed


def test_a_model_is_read_as_written_and_not_as_scaled():
    model = linopy.Model()
    x = model.add_variables(0, 1e20, coords=[range(2)], dims=["k"], name="x", scaling=10)
    on = model.add_variables(binary=True, name="on")
    model.add_constraints(1e-12 * x >= 3, name="frozen", scaling=4, freeze=True)
    model.add_indicator_constraints(on, 0, x.sum() <= 5, name="unless")
    model.add_objective((x * x).sum() + 2 * on, sense="max", scaling=7)
    arrays = read_model(model)
    columns, frozen, unless = arrays.columns["x"], arrays.rows["frozen"], arrays.rows["unless"]
    assert (columns.upper == np.inf).all() and (columns.scaling == 10).all()
    assert (frozen.matrix.toarray() == 1e-12 * np.eye(2, 3)).all()
    assert (frozen.lower == 3).all() and (frozen.scaling == 4).all() and not frozen.is_indicator
    assert (unless.switch.item(), unless.on.item(), unless.upper.item()) == (2, 0, 5)
    assert (arrays.factor, *arrays.cost, *arrays.squares.diagonal()) == (-1, 0, 0, -2, -2, -2, 0)


def test_a_copy_owns_its_parts_and_keeps_its_relaxations(whole):
    whole.variables["member"].relax()
    twin = whole.copy()
    parts = [
        twin.variables["member"],
        twin.constraints["one_zone"],
        twin.objective,
        twin.objective.expression,
    ]
    assert all(part.model is twin for part in parts)
    twin.variables["member"].unrelax()
    assert "member" in twin.binaries and "member" not in whole.binaries
