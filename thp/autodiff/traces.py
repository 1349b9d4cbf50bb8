"""What can be read off a traced program, which JAX calls a jaxpr."""

import hashlib
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

Use = Literal["unused", "sum", "entries"]
# These steps carry a rule for their derivative, as a Python function. It has no part in their value.
CUSTOM_RULES = ("custom_jvp", "custom_vjp")
INDEXING = ("gather", "scatter", "dynamic_slice", "dynamic_update_slice")
_text_of_type = lru_cache(1000)(str)  # few types occur, and JAX is slow to print one


class Summary(NamedTuple):
    """What a traced program is, and does."""

    digest: str  # of all its steps and constants
    calls_python: bool  # as jax.debug.print does. The digest does not cover that Python code.
    has_custom_rules: bool  # the digest then covers its value, and not its derivatives
    indexes: bool  # in a way that could pass the end of an array


def _equations(value: Any) -> Any:
    """The part of a jaxpr that has its steps and variables, or None if the value is no jaxpr."""
    inner = getattr(value, "jaxpr", value)
    return inner if hasattr(inner, "eqns") else None


def _numbers(array: Any) -> np.ndarray:
    """The array for NumPy. A key of `jax.random` gives the numbers behind it."""
    import jax

    is_key = jax.dtypes.issubdtype(array.dtype, jax.dtypes.prng_key)
    return np.asarray(jax.random.key_data(array) if is_key else array)


def _facts(value: Any) -> Iterator[str | None]:
    """All that decides what a jaxpr computes, as text. None stands for an object with no description."""
    if (jaxpr := _equations(value)) is not None:
        yield from _facts(list(getattr(value, "consts", ())))
        inputs = [*jaxpr.constvars, *jaxpr.invars]
        steps: list[tuple] = [("inputs", inputs, {}), ("outputs", jaxpr.outvars, {})]
        steps += [(step.primitive.name, [*step.invars, *step.outvars], step.params) for step in jaxpr.eqns]
        numbers: dict[int, int] = {}
        for name, variables, parameters in steps:
            yield name
            for variable in variables:
                yield _text_of_type(variable.aval)
                is_constant = hasattr(variable, "val")
                yield from _facts(
                    variable.val if is_constant else numbers.setdefault(id(variable), len(numbers))
                )
            for key, parameter in sorted(parameters.items()):
                if not name.startswith(CUSTOM_RULES) or _equations(parameter):
                    yield from _facts((key, parameter))
    elif isinstance(value, tuple | list):
        yield f"{len(value)} items"
        for item in value:
            yield from _facts(item)
    elif isinstance(value, type):
        yield repr(value)
    elif hasattr(value, "shape") and hasattr(value, "__array__"):
        array = _numbers(value)
        yield f"{array.dtype} {array.shape} {hashlib.sha256(array.tobytes()).hexdigest()}"
    else:
        yield None if " at 0x" in (text := repr(value)) else text


def summarise(jaxpr: Any) -> Summary:
    """Go through every step of the program, and of the programs inside it."""
    facts = list(_facts(jaxpr))
    texts = [fact for fact in facts if fact is not None]
    return Summary(
        hashlib.sha256("\n".join(texts).encode()).hexdigest(),
        calls_python=len(texts) < len(facts) or any(text.endswith("callback") for text in texts),
        has_custom_rules=any(text.startswith(CUSTOM_RULES) for text in texts),
        indexes=any(text.startswith(INDEXING) for text in texts),
    )


def use_of(jaxpr: Any, position: int) -> Use:
    """What the outputs can depend on: no part of this input, only the sum of its entries, or any entry."""
    inner = _equations(jaxpr)
    variable, needed = inner.invars[position], set(map(id, inner.outvars))
    uses = {"entries"} if id(variable) in needed else set()
    for step in reversed(inner.eqns):
        if not needed.isdisjoint(map(id, step.outvars)):
            needed.update(map(id, step.invars))
            if any(each is variable for each in step.invars):
                summed = step.primitive.name == "reduce_sum" and not step.outvars[0].aval.shape
                uses.add("sum" if summed else "entries")
    return "entries" if "entries" in uses else "sum" if uses else "unused"
