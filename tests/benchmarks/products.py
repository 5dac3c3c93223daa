"""The bare matrix products of a task: what no tuning of the code about them can save.

They are recorded as the task runs, and then timed on their own, on warm memory.
"""

import ast
import sys
from collections import Counter
from importlib.machinery import SourceFileLoader
from time import perf_counter

import numpy as np

SEEN = Counter()


def recorded(first, second, **options):
    """Multiply, and note the shapes if both are plain matrices."""
    if all(isinstance(each, np.ndarray) and each.ndim == 2 for each in (first, second)):
        symmetric = first.base is not None and first.base is second
        symmetric |= second.base is not None and second.base is first
        SEEN[
            *first.shape, second.shape[1], np.result_type(first, second), symmetric
        ] += 1
    return np.matmul(first, second, **options) if options else first @ second


class _Recording(ast.NodeTransformer):
    def visit_BinOp(self, node):
        self.generic_visit(node)
        if not isinstance(node.op, ast.MatMult):
            return node
        return ast.Call(ast.Name("_recorded", ast.Load()), [node.left, node.right], [])

    def visit_Attribute(self, node):
        self.generic_visit(node)
        return ast.Name("_recorded", ast.Load()) if node.attr == "matmul" else node


def record():
    """Have the package note its products. It must not have been imported yet."""
    assert "mne_rkhs_spline" not in sys.modules
    plain = SourceFileLoader.exec_module

    def exec_module(loader, module):
        if not module.__name__.startswith("mne_rkhs_spline"):
            return plain(loader, module)
        tree = _Recording().visit(ast.parse(loader.get_data(loader.path)))
        module._recorded = recorded
        code = compile(ast.fix_missing_locations(tree), loader.path, "exec")
        return exec(code, vars(module))

    SourceFileLoader.exec_module = exec_module


def seconds():
    """Time each product that was seen, at its best of two."""
    total = 0.0
    for (m, k, n, dtype, symmetric), count in SEEN.items():
        first, out = np.ones((m, k), dtype), np.ones((m, n), dtype)
        second, times = first.T if symmetric else np.ones((k, n), dtype), []
        for _ in range(2):
            start = perf_counter()
            np.matmul(first, second, out=out)
            times.append(perf_counter() - start)
        total += count * min(times)
    return total
