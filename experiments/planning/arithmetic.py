"""Arithmetic between keys, as in `${eval:'2*${system.users}'}`. It takes numbers and operators only."""

import ast
import math
import re
from operator import add, floordiv, mod, mul, neg, pos, sub, truediv
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import InterpolationResolutionError

EVAL = re.compile(r"(?<!\\)\$\{\s*eval\s*:(?P<terms>(?:[^{}]|\{[^{}]*\})*)\}")
EVAL_OR_TEXT = re.compile(EVAL.pattern + r"""|"(\\.|[^"\\])*"|'(\\.|[^'\\])*'""")
RESOLVER = "thp.eval"  # not `eval`, which a user's program may register for itself
OPERATORS: dict[type, Any] = {ast.Add: add, ast.Sub: sub, ast.UAdd: pos, ast.USub: neg, ast.Pow: math.pow}
OPERATORS |= {ast.Mult: mul, ast.Div: truediv, ast.FloorDiv: floordiv, ast.Mod: mod}


def quoted(value: str) -> str:
    """An override's value with quotes around each `${eval:...}`. Hydra cannot read nested braces without."""
    return EVAL_OR_TEXT.sub(lambda m: '"' + m[0].replace('"', "'") + '"' if m["terms"] else m[0], value)


def prepared(text: str) -> str:
    """Point each `${eval:...}` at RESOLVER. A key gets parentheses, so that a value of -3 squares to 9."""

    def call(found: re.Match[str]) -> str:
        terms = re.sub(r"\$\{[^{}]*\}", r"(\g<0>)", found["terms"].strip("'\" "))
        return f"${{{RESOLVER}:'{terms}'}}"

    return text if OmegaConf.has_resolver("eval") else EVAL.sub(call, text)


def _evaluate(terms: str) -> float:
    """The value, rounded so that 0.1+0.2 is 0.3. A whole one is an int, so that it can be a size."""
    try:
        value = float(f"{_value(ast.parse(terms, mode='eval').body):.14g}")
        return int(value) if value == int(value) else value
    except (SyntaxError, ArithmeticError, ValueError, RecursionError) as error:
        raise InterpolationResolutionError(
            f"{terms} gives no number ({error}). eval takes numbers, keys as ${{system.users}}, "
            "parentheses and the operators + - * / // % **."
        ) from None


def _value(node: ast.expr) -> float:
    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
        return float(node.value)  # type: ignore[arg-type]  # as a float, 9**9**9 overflows at once
    if isinstance(node, ast.UnaryOp | ast.BinOp) and type(node.op) in OPERATORS:
        operands = [node.left, node.right] if isinstance(node, ast.BinOp) else [node.operand]
        return OPERATORS[type(node.op)](*map(_value, operands))
    raise ValueError(f"{ast.unparse(node)} is not allowed")


OmegaConf.register_new_resolver(RESOLVER, _evaluate, replace=True)
