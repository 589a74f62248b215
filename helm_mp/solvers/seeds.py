"""A model's embedding of a network, with its seed solved for where the model asks for that."""

from dataclasses import replace

import numpy as np

from helm_mp.backends import Array, Backend, get_backend
from helm_mp.backends.flint import BallBackend
from helm_mp.embeddings import built_in, subramanian
from helm_mp.embeddings.embedding import Embedding, start_from
from helm_mp.embeddings.instance import Instance
from helm_mp.embeddings.model import Model, definition_in, label
from helm_mp.equations.polynomial import Polynomial
from helm_mp.equations.system import Equations
from helm_mp.grid.network import Network
from helm_mp.solvers import loading, tuning
from helm_mp.solvers.paths.restarted_series import follow


def embed(model: Model | str, network: Network, is_checked: bool = True) -> Embedding:
    """A model that has passed its checks on a case need not do so at every precision."""
    if isinstance(model, Model):
        instance = Instance(model.name, definition_in(model), network)
        if is_checked:
            instance.warn_of_idle_formulas()
        return instance.embedding(_solve_start, is_checked)
    built_in.check_fit(model, network.topology)
    instance = Instance(label(model), definition_in(model), network)
    embedding = instance.embedding(_solve_start, is_checked=False)
    return subramanian.altered(model, embedding) if model in built_in.ALTERED else embedding


def _rounded(equations: Equations, backend: Backend) -> Equations:
    with backend.active():
        return equations.rounded_for(equations.network.on(backend))


def _solve_start(start: Equations, guess: Array | None) -> Array | None:
    """The branch is found in double, and every digit then comes from the equations themselves."""
    backend = start.backend
    nothing = Polynomial(start.backend.zeros(start.layout.buses))
    loads = tuple(load for load in start.loads if load.power[0] is not None)
    start = replace(start, power=start.power + nothing, loads=loads)
    if isinstance(backend, BallBackend):
        # The proof of a path shows for itself that a solution is there.
        plain = _rounded(start, get_backend(backend.digits))
        with plain.backend.active():
            seed = _solve_start(plain, None if guess is None else plain.backend.array(guess))
        return None if seed is None else backend.array(seed)
    if guess is None:
        rough = _rounded(start, get_backend())
        with rough.backend.active():
            path, _ = loading.from_flat(rough, tuning.LOG2_ROUGH_TOLERANCE)
            branch = path.converged and loading.branch_of(
                rough.with_growing_load(), path.voltage, 1
            )
        if branch in (False, loading.Branch.LOW):
            return None
        slack: Array = start.slack[0]
        guess = backend.array(path.voltage)
        guess[start.layout.pinned] = slack[start.layout.pinned]
    path = follow(start_from(start, guess), start, -np.inf, from_solution=True)
    return path.voltage if path.converged else None
