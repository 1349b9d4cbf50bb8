"""A function of one sample, run on many samples and differentiated.

The function is traced once for each `Program`. Everything else is decided from that trace: which machine code
runs, and which arguments count. So a `Program` must not outlive the solve or the rating that it was made for.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

import numpy as np

from thp.autodiff import runtime, traces
from thp.core import doubts
from thp.kernels.compile import compiling

BATCH = 16  # samples a call. It never changes, so no number of samples needs another compilation.
BATCH_ENTRIES = 2**23  # a batch is smaller if its arguments and their gradients would have more entries
Arguments = dict[str, Any]  # by name: an array, or a dict of arrays
_promotion: list[str] = []  # the user's own rule for broadcasting, while a function is traced


@contextmanager
def explained(name: str, module: str | None) -> Iterator[None]:
    """Run a user's function of this name and module, and put JAX's refusals into plain words."""
    import jax

    ours = not _promotion or str(module).startswith("thp.")
    try:
        with nullcontext() if ours else jax.numpy_rank_promotion(_promotion[-1]):
            yield
    except jax.errors.TracerArrayConversionError:
        raise ValueError(
            f"{name} uses plain NumPy or SciPy, which JAX cannot differentiate. "
            "Write `import jax.numpy as jnp`, and use jnp in the place of np"
        ) from None
    except (jax.errors.ConcretizationTypeError, jax.errors.NonConcreteBooleanIndexError):
        raise ValueError(
            f"{name} turns an array into a Python value, as `if`, `float` and masks do. JAX cannot "
            "differentiate that. Use jnp.where in the place of `if` and of masks"
        ) from None
    except KeyError as error:
        raise ValueError(
            f"{name} looks up {error}, which is not there. If that is a variable, declare it under this name"
        ) from error
    except (TypeError, IndexError) as error:
        if "integer" not in str(error):
            raise
        raise ValueError(
            f"{name} uses real numbers as an index. If they are a thp.Choice, multiply by it: it holds "
            f"a 1 for the chosen option, and 0 for the others. JAX says: {str(error).splitlines()[0]}"
        ) from None


def _pulled_back(one: Callable[..., Any], wanted: Sequence[str], shared: Any, sample: Any, by: Any) -> Any:
    """The finite parts of one sample's gradients, and whether any part was not finite."""
    import jax

    def of_wanted(chosen: Arguments) -> Any:
        return one(
            *({name: chosen.get(name, value) for name, value in own.items()} for own in (shared, sample))
        )

    _, back = jax.vjp(of_wanted, {name: (shared | sample)[name] for name in wanted})
    (found,), xp = back(by.conj()), jax.numpy  # JAX conjugates complex gradients
    finite = xp.array([xp.isfinite(leaf).all() for leaf in jax.tree.leaves(found)]).all()
    found = jax.tree.map(lambda leaf: xp.where(xp.isfinite(leaf), leaf.conj(), 0), found)
    return ({name: found[name] for name in wanted if name in own} for own in (shared, sample)), ~finite


def _with_slopes(one: Callable[..., Any], name: str, shared: Any, sample: Any) -> Any:
    import jax

    return jax.jacfwd(lambda x: (one(shared | {name: x}, sample),) * 2, has_aux=True)(shared[name])[::-1]


def _passes_an_end(one: Callable[..., Any], shared: Any, sample: Any) -> Any:
    import jax
    from jax.experimental import checkify

    error, _ = checkify.checkify(one, checkify.index_checks)(shared, sample)
    return jax.numpy.array([False, *(flag for flag in jax.tree.leaves(error) if flag.dtype == bool)]).any()


class _Trace:
    """The function as it was traced for one set of shapes, and the machine code of each of its forms."""

    def __init__(self, jax: Any, function: Callable[..., Any], shared: Arguments, sample: Arguments) -> None:
        from jax.extend.core import jaxpr_as_fun

        # JAX remembers the trace of a function, so it gets a new one each time.
        self.jaxpr = jax.make_jaxpr(lambda shared, sample: function(**shared, **sample))(shared, sample)
        self.summary, run = traces.summarise(self.jaxpr), jaxpr_as_fun(self.jaxpr)
        self.one = lambda *arguments: run(*jax.tree.leaves(arguments))[0]
        self.forms: dict[tuple, Any] = {}
        self.uses: dict[str, traces.Use] = {}


class Program:
    """`function(**shared, **sample)` gives one array. The arrays of `samples` have a first axis for them.

    `name` is that of a user's function, for messages. Without one, the function is not checked.
    """

    def __init__(self, function: Callable[..., Any], name: str | None = None, batch: int = BATCH) -> None:
        self._function, self._name, self._batch = function, name, batch
        self._traces: dict[tuple, _Trace] = {}

    def __reduce__(self) -> tuple:
        """A copy traces the function anew."""
        return Program, (self._function, self._name, self._batch)

    def __call__(self, shared: Arguments, samples: Arguments) -> np.ndarray:
        """The function's values, with a first axis for the samples."""
        return self._run(("value",), lambda one, *given: (None, one(*given)), shared, samples)[1]

    def with_slopes(self, shared: Arguments, samples: Arguments, name: str) -> tuple[np.ndarray, np.ndarray]:
        """The real values, and their derivatives by a shared vector, which take a last axis."""
        form = ("slopes", name)
        _, found = self._run(
            form, lambda one, *given: (None, _with_slopes(one, name, *given)), shared, samples
        )
        return found

    def pull_back(self, shared: Arguments, samples: Arguments, by: np.ndarray, wanted: Sequence[str]) -> Any:
        """The gradients by the wanted arguments, from that `by` the values. A shared one's is the sum."""

        def form(one: Callable[..., Any], *given: Any) -> Any:
            (by_shared, by_sample), lost = _pulled_back(one, wanted, *given)
            return by_shared, (by_sample, lost)

        by_shared, (by_samples, lost) = self._run(("gradient", *wanted), form, shared, samples, by)
        if self._name:
            doubts.note(
                f"the gradient of {self._name} was NaN or infinite in {{count}} of {{total}} evaluations, "
                "and counted as 0 there. Common causes are jnp.sqrt, abs or a norm at 0, and a division by 0 "
                "inside jnp.where: add a tiny number",
                int(lost.sum()),
                len(lost),
            )
        return by_shared | by_samples

    def use_of(self, name: str, shared: Arguments, samples: Arguments) -> traces.Use:
        """How the values depend on the array of this name."""
        if name not in (trace := self._trace(shared, samples)).uses:
            before, own = ({}, shared) if name in shared else (shared, samples)
            earlier = before, {key: value for key, value in own.items() if key < name}  # JAX sorts a dict
            trace.uses[name] = traces.use_of(trace.jaxpr, len(runtime.imported().tree.leaves(earlier)))
        return trace.uses[name]

    def _trace(self, shared: Arguments, samples: Arguments) -> _Trace:
        key = _shapes(shared, 0), _shapes(samples, 1)
        if key in self._traces:
            return self._traces[key]
        debugging = (jax := runtime.imported()).config.jax_disable_jit
        _promotion.append(jax.config.jax_numpy_rank_promotion)
        sample = {name: array[0] for name, array in samples.items()}
        try:
            with compiling(), runtime.our_settings():
                trace = _Trace(jax, self._function, shared, sample)
                if self._name and trace.summary != _Trace(jax, self._function, shared, sample).summary:
                    raise ValueError(
                        f"{self._name} does something else each time that it is called, as it would with "
                        "np.random. JAX runs it only once, so the random numbers would be frozen. Draw them "
                        "in the constructor from a fixed seed, or in the channel"
                    )
                if self._name and debugging:  # once on real numbers, for print and breakpoint
                    with jax.disable_jit():
                        self._function(**jax.tree.map(jax.numpy.asarray, shared | sample))
        finally:
            _promotion.pop()
        self._traces[key] = trace
        if self._name and trace.summary.indexes:
            few = {name: array[: self._batch] for name, array in samples.items()}
            if self._run(("ends",), lambda *given: (None, _passes_an_end(*given)), shared, few)[1].any():
                doubts.note(
                    f"{self._name} uses an index past the end of an array. JAX raises no error for that, "
                    "but takes the last entry. Check the shapes: p has an entry for each user, and E has a "
                    "row for each stream"
                )
        return trace

    def _run(
        self, title: tuple, form: Callable[..., Any], shared: Arguments, samples: Arguments, *by: Any
    ) -> Any:
        """`form` gives a pair for one sample. The first is added up over the samples, and not the second."""
        trace, jax = self._trace(shared, samples), runtime.imported()
        if title not in trace.forms:
            trace.forms[title] = self._compiled(trace, title, partial(form, trace.one), shared, samples, *by)
        (code, batch), count = trace.forms[title], len(next(iter(samples.values())))
        with jax.enable_x64(True), jax.disable_jit(False):
            parts = [code(shared, *_batch(samples, by, first, batch)) for first in range(0, count, batch)]
        sums, own = zip(*parts, strict=True)
        total = jax.tree.map(lambda *leaves: sum(map(np.asarray, leaves)), *sums)
        return total, jax.tree.map(lambda *leaves: np.concatenate(leaves)[:count], *own)

    def _compiled(
        self, trace: _Trace, title: tuple, form: Callable[..., Any], shared: Any, samples: Any, *by: Any
    ) -> tuple[Any, int]:
        """The machine code of one form for a batch, and the size of that batch."""
        entries = sum(math.prod(aval.shape) for aval in trace.jaxpr.in_avals)
        batch, summary = min(max(BATCH_ENTRIES // entries, 1), self._batch), trace.summary
        jax, arguments = runtime.imported(), (shared, *_batch(samples, by, 0, batch))

        def over_batch(shared: Any, *each: Any) -> Any:
            sums, own = jax.vmap(partial(form, shared))(*each)
            return jax.tree.map(lambda leaf: leaf.sum(0), sums), own

        with compiling(), runtime.our_settings():
            try:
                if summary.has_custom_rules and title[0] != "value":
                    summary = traces.summarise(jax.make_jaxpr(over_batch)(*arguments))
                key = summary.digest, title, batch, _shapes(shared, 0), _shapes(samples, 1)
                code = runtime.machine_code(over_batch, arguments, None if summary.calls_python else key)
                return code, batch
            except (NotImplementedError, ValueError) as error:
                if title[0] == "value":
                    raise
                raise ValueError(
                    f"{self._name} has no gradient, which the solvers need. JAX says: "
                    f"{str(error).splitlines()[0].rstrip('.')}. For an svd, give full_matrices=False. For a "
                    "loop, use a fixed number of steps"
                ) from None


def _shapes(arguments: Arguments, first: int) -> tuple:
    """The names, types and shapes of the arguments, without the axes before `first`."""
    return tuple(
        (name, _shapes(value, first) if isinstance(value, dict) else (value.dtype.char, value.shape[first:]))
        for name, value in arguments.items()
    )


def _batch(samples: Arguments, by: tuple, first: int, size: int) -> tuple:
    """So many samples, and any gradient by their values. The last fills spare places, with no gradient."""
    count = len(next(iter(samples.values())))
    if first + size <= count:
        chosen: Any = slice(first, first + size)
        return {name: array[chosen] for name, array in samples.items()}, *(each[chosen] for each in by)
    chosen = np.arange(first, first + size).clip(max=count - 1)
    gradients = [each[chosen] for each in by]
    for gradient in gradients:
        gradient[count - first :] = 0
    return {name: array[chosen] for name, array in samples.items()}, *gradients
