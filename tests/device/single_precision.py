"""Run the firmware under CPython with the arithmetic of a 32-bit MicroPython.

The unix port has doubles and 63-bit small integers, so it hides what an ESP32 or RP2 would do. Here
the firmware's source is rewritten as it is imported: each float, and each integer that meets a
float, is rounded to single precision (overflowing to infinity) before and after every operation.
"""

import ast
import builtins
import importlib.util
import math
import operator
import struct
import types
from functools import partial
from pathlib import Path

SMALL_INT = range(-(1 << 30), 1 << 30)
SHARED = "lassotdr_fw.engine"  # holds no arithmetic, and its error class must stay the engines' own
OPERATORS = {
    ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "truediv", ast.FloorDiv: "floordiv",
    ast.Mod: "mod", ast.Pow: "pow", ast.Lt: "lt", ast.LtE: "le", ast.Gt: "gt", ast.GtE: "ge",
    ast.Eq: "eq", ast.NotEq: "ne",
}  # fmt: skip
# What the math module has on both ports.
MATH = (
    "acos acosh asin asinh atan atan2 atanh ceil copysign cos cosh degrees erf erfc exp expm1 fabs floor "
    "fmod gamma isfinite isinf isnan lgamma log log10 log2 pow radians sin sinh sqrt tan tanh trunc"
).split()


def single(value):
    try:
        return struct.unpack("<f", struct.pack("<f", float(value)))[0]
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def rounded(data):
    """JSON-like data with its floats as the device would parse them."""
    if isinstance(data, dict):
        return {key: rounded(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [rounded(value) for value in data]
    return single(data) if isinstance(data, float) else data


def _operate(name, left, right):
    function = getattr(operator, name)
    if not (isinstance(left, int | float) and isinstance(right, int | float)):
        return function(left, right)
    exact = isinstance(left, int) and isinstance(right, int)
    if exact and name.removeprefix("i") != "truediv" and not (name.endswith("pow") and right < 0):
        return function(left, right)
    return _call(function, left, right)


def _call(function, *arguments):
    try:
        result = function(*map(single, arguments))
    except OverflowError:
        if function in (math.ceil, math.floor, math.trunc):
            raise
        return math.inf
    return single(result) if isinstance(result, float) else result


def _small(value):
    if isinstance(value, int) and value not in SMALL_INT:
        raise OverflowError(f"{value} is not a small integer on a 32-bit port")
    return value


def _sum(values, total=0):
    for value in values:
        total = _operate("add", total, value)
    return total


def _round(value, digits=None):
    if digits is None or isinstance(value, int):
        return round(value, digits)
    scale = single(10.0**digits)
    scaled = single(value * scale)
    return single(round(scaled) / scale) if math.isfinite(scaled) else scaled


class _Rewriter(ast.NodeTransformer):
    def visit_Constant(self, node):
        return ast.Constant(single(node.value)) if isinstance(node.value, float) else node

    def visit_BinOp(self, node):
        self.generic_visit(node)
        name = OPERATORS.get(type(node.op))
        return self._operation(name, node.left, node.right) if name else node

    def visit_Compare(self, node):
        self.generic_visit(node)
        name = OPERATORS.get(type(node.ops[0]))
        return self._operation(name, node.left, *node.comparators) if name and len(node.ops) == 1 else node

    def visit_AugAssign(self, node):
        self.generic_visit(node)
        if type(node.op) not in OPERATORS:
            return node
        current = ast.parse(ast.unparse(node.target), mode="eval").body
        name = "i" + OPERATORS[type(node.op)]
        return ast.Assign([node.target], self._operation(name, current, node.value))

    def visit_Call(self, node):
        self.generic_visit(node)
        if isinstance(node.func, ast.Name) and node.func.id in ("float", "range", "round", "sum"):
            node.func.id = f"_target_{node.func.id}_"
        return node

    @staticmethod
    def _operation(name, left, right):
        return ast.Call(ast.Name("_target_operate_", ast.Load()), [ast.Constant(name), left, right], [])


class Target:
    """Imports of its own: `Target().load("lassotdr_fw.pipeline")` leaves sys.modules as it is."""

    def __init__(self):
        functions = {name: partial(_call, getattr(math, name)) for name in MATH}
        constants = {name: single(getattr(math, name)) for name in ("e", "pi", "inf", "nan")}
        self.modules = {
            "math": types.SimpleNamespace(**functions, **constants),
            "micropython": types.SimpleNamespace(const=_small),
            SHARED: importlib.import_module(SHARED),
        }
        self.builtins = vars(builtins) | {
            "__import__": self._import,
            "_target_operate_": _operate,
            "_target_float_": single,
            "_target_range_": lambda *args: range(*map(_small, args)),
            "_target_round_": _round,
            "_target_sum_": _sum,
        }

    def load(self, name):
        if name not in self.modules:
            spec = importlib.util.find_spec(name)
            module = self.modules[name] = types.ModuleType(name)
            module.__package__ = spec.parent
            self.run(Path(spec.origin).read_text(encoding="utf-8"), vars(module), spec.origin)
        return self.modules[name]

    def run(self, source, namespace, filename="<source>"):
        namespace["__builtins__"] = self.builtins
        tree = ast.fix_missing_locations(_Rewriter().visit(ast.parse(source)))
        exec(compile(tree, filename, "exec"), namespace)
        return namespace

    def _import(self, name, globals=None, locals=None, fromlist=(), level=0):
        if level:
            name = importlib.util.resolve_name("." * level + name, globals["__package__"])
        if name not in self.modules and not name.startswith("lassotdr_fw"):
            return builtins.__import__(name, globals, locals, fromlist)
        module = self.load(name)
        for member in fromlist or ():
            if not hasattr(module, member):
                setattr(module, member, self.load(f"{name}.{member}"))
        return module
