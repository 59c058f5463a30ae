"""The package as users import it."""

import ast
import pkgutil
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

import longplan as lp


def test_type_checkers_see_the_names_that_users_do():
    tree = ast.parse(Path(lp.__file__).read_text(encoding="utf-8"))
    imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
    typed = {alias.asname: node.module for node in imports for alias in node.names if alias.asname}
    assert typed == lp._HOMES | {"__version__": "longplan.version"}


@pytest.mark.parametrize("name", lp.__all__)
def test_public_names_exist_and_are_documented(name):
    assert getattr(lp, name).__doc__


def test_help_on_a_part_of_the_study_explains_its_keys():
    assert "prevalence\n    share of participants who are exposed: a number above 0" in lp.Design.__doc__
    assert all(f"\n{key}\n" in lp.DampedExponential.__doc__ for key in ("variance", "damping", "lag"))


def test_no_module_can_displace_a_public_name():
    assert not {module.name for module in pkgutil.iter_modules(lp.__path__)} & set(lp.__all__)


def test_version():
    assert lp.__version__ == version("longplan")


@pytest.mark.parametrize("name", ["simulate.py", "planner.py"])
def test_a_script_that_hides_a_package_is_named(tmp_path, name):
    (tmp_path / name).write_text("import longplan")
    done = subprocess.run([sys.executable, name], cwd=tmp_path, capture_output=True, text=True)
    assert f"{name} hides longplan's own package" in done.stderr.splitlines()[-1]


def test_an_analytic_command_loads_no_heavy_library():
    script = "import sys, longplan.cli as c; c.main(['n', 'example:lung-function']); print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    heavy = {"pandas", "matplotlib", "statsmodels", "scipy.stats", "joblib", "jinja2", "shiny"}
    assert "1,260" in done.stdout
    assert not heavy & set(done.stdout.splitlines()[-1].split())
