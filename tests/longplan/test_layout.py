"""What import-linter cannot see: a circle that passes through a package's own ``__init__``."""

from graphlib import TopologicalSorter

import grimp


def test_no_file_imports_itself_by_any_route():
    graph = grimp.build_graph("longplan", "simulate", "planner", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    order = list(TopologicalSorter(imports).static_order())
    assert order.index("planner.errors") < order.index("longplan") < order.index("longplan.cli")
