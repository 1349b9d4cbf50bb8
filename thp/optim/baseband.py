"""`thp.refit`: the best powers, alpha and variables of the link behind a given RF precoder."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from thp.blocks import Values
from thp.core import validation
from thp.core.arrays import Complex
from thp.design import Design, checked_array, values_of
from thp.optim.descent import converged
from thp.optim.refit import Refitter
from thp.optim.scale import Scale
from thp.optim.search import search_entries
from thp.samples import Samples
from thp.task import Task
from thp.tunable import TunableSamples


def fit_baseband(design: Design, samples: Samples, task: Task) -> Design:
    """The design with the link's variables, the powers and alpha at their best."""
    refitter, blocks = Refitter(samples, task), task.blocks(samples)
    own = {name: kind for name, kind in task.link_variables.items() if name in blocks}
    usual = {name: kind.usual() for name, kind in own.items()}
    best = refitter.refitted(replace(design, variables=usual | design.variables))
    if own:
        found = values_of(converged(refitter, search_entries(refitter, best, 4, own).design, own))
        variables = design.variables | {name: found[name] for name in own}
        best = refitter.refitted(replace(best.design, variables=variables))
    return task.finished(best.design)


def checked_combiners(W: ArrayLike, task: Task) -> Complex:
    """W as an array (K, N, R), or a ValueError if it does not fit the task's users."""
    if task.combiners is None:
        raise ValueError("there must be no combiners W, because the users have digital receivers")
    return checked_array("W", W, "(K, N, R)", task.combiners.shape)


def refit(
    H: Complex,
    F: Complex,
    task: Task,
    estimate: Complex | None = None,
    *,
    W: Complex | None = None,
    variables: Values | None = None,
) -> Design:
    """The best powers and regularisation for your RF precoder, under the task's link and estimation errors.

    Parameters
    ----------
    H : complex array (T, K, M), or (T, K, N, M)
        The training samples.
    F : complex array (M, any number of columns)
        The RF precoder, which stays as it is.
    task : Task
        The task that your method was given.
    estimate : complex array shaped like H, optional
        What the baseband knows of H. By default this is `task.estimate` if H holds the samples that `fit`
        got. For other samples, errors are drawn from the sweep's model.
    W : complex array (K, N, R), optional
        Your own analog combiners, which stay as they are. By default, each is taken from its user's receive
        covariance.
    variables : dict of arrays, optional
        The values of a tunable channel's or structure's variables, named as in `Design.variables`. They stay
        as they are.

    Returns
    -------
    Design
        With your F, the combiners if the users have any, and the fitted p (K,), alpha and link variables.

    Raises
    ------
    ValueError
        If `estimate` or `W` has the wrong shape, or an entry that is not finite.

    Examples
    --------
    >>> import numpy as np, thp
    >>> task = thp.Task(thp.problems.MaxMin(power_db=0), thp.rf.FullDps().sized(2, 2), users=2)
    >>> thp.refit(np.diag([1, 2])[None], np.eye(2), task).p.round(2)
    array([0.8, 0.2])
    """
    task, variables = task.copied(), dict(variables or {})  # the copy traces the link as it is now
    if estimate is not None and np.shape(estimate) != np.shape(H) and not isinstance(H, TunableSamples):
        raise ValueError(f"estimate must have the shape of H, {np.shape(H)}, not {np.shape(estimate)}")
    samples = task.samples(H, estimate).held(variables)
    if estimate is not None:
        validation.channel("estimate", samples.known)
    if W is not None:
        W = checked_combiners(W, task)
    elif task.combiners:
        W = task.combiners.from_covariance(samples.true)
    p, alpha = Scale.at(samples.gain(), task.problem).first(task.users)
    start = Design(np.ascontiguousarray(F, complex), p, alpha, W=W, variables=variables)
    return fit_baseband(start, samples, task)
