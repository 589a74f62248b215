"""A user's own member of the paper's general model."""

from collections.abc import Mapping, Sequence
from typing import Any

import flint
import numpy as np

from helm_mp.backends import Array, Scalar
from helm_mp.backends.flint import FlintBackend
from helm_mp.core import exact
from helm_mp.core.errors import HelmError
from helm_mp.core.exact import flint_precision
from helm_mp.embeddings.built_in import MODELS, general_model, model_name, no_load_voltage
from helm_mp.embeddings.embedding import Embedding
from helm_mp.embeddings.formulas import Formula
from helm_mp.equations.polynomial import Analytic
from helm_mp.equations.residual import mismatch
from helm_mp.grid.network import Network

_OF_GRID = ("slack", "no_load", "M", "S")
_OF_SEED = (*_OF_GRID, "v", "m", "Yv")
_NAMES = {"seed": _OF_GRID, "a": _OF_SEED, "b": _OF_SEED, "L": (*_OF_SEED, "z")}
_OTHERS = "else"
# Formulas are evaluated with this many more digits than the series.
_GUARD_DIGITS = 10


class Model:
    """The paper's general model, with your own seed, a, b and L(z).

        conj(V) (Y V + (z - 1) a) + (z - 1) b = z conj(S),     |V| = L(z) at PV buses

    Each is a number, a formula as text, or a sympy expression, in these values of a bus:

        slack    its slack's voltage          v    the seed (slacks keep their own voltage)
        no_load  its voltage without load     m    abs(v)
        M        its set magnitude, or 1      Yv   the current that the seed draws
        S        its injection, per unit      z    the embedding parameter, in L only

    Parameters
    ----------
    name : str
        What tables and plots call the model.
    seed : formula
        The voltages at z = 0.
    a, b : formula
        A current and a power that fade with z. The seed must solve conj(v) (Yv - a) = b.
    L : formula or list
        The magnitude at PV buses, which must run from m at z = 0 to M at z = 1. A list holds
        the coefficients of a polynomial in z, from the constant up.

    Attributes
    ----------
    name : str
        The name as it was given.

    Notes
    -----
    To treat buses differently, give a dict from bus numbers, with the key "else" for the rest.

    Examples
    --------
    >>> halfway = helm_mp.Model("halfway", a="Yv/2", b="conj(v)*Yv/2", L=["m", 0, "M - m"])
    >>> helm_mp.solve("case9", model=halfway).status
    'converged'
    """

    def __init__(
        self,
        name: str = "custom",
        *,
        seed: object = "slack",
        a: object = 0,
        b: object = 0,
        L: object = "m + z*(M - m)",
    ) -> None:
        self.name = str(name)
        if self.name.lower() in MODELS:
            raise HelmError(f"{name!r} is the name of a built-in model: choose another.")
        given = {"seed": seed, "a": a, "b": b, "L": L}
        self._formulas = {role: _by_bus(role, value) for role, value in given.items()}

    def __repr__(self) -> str:
        parts = {
            role: texts[_OTHERS] if len(texts) == 1 else texts
            for role, texts in self.definition().items()
        }
        return f"Model({self.name!r}, {', '.join(f'{k}={v!r}' for k, v in parts.items())})"

    def definition(self) -> dict[str, dict[str, str]]:
        """Give the formulas as text, such that `Model(name, **definition)` is the same model.

        Returns
        -------
        dict
            For each of seed, a, b and L, the formula for each bus number and for "else".

        Examples
        --------
        >>> helm_mp.Model(a="Yv").definition()["a"]
        {'else': 'Yv'}
        """
        return {
            role: {str(bus): formula.text for bus, formula in formulas.items()}
            for role, formulas in self._formulas.items()
        }


def _text(role: str, value: object) -> str:
    if isinstance(value, str) or hasattr(value, "free_symbols"):
        return str(value.as_expr() if hasattr(value, "as_expr") else value)
    if role == "L" and isinstance(value, Sequence):
        return " + ".join(f"({_text('a', term)})*z**{k}" for k, term in enumerate(value))
    if isinstance(value, complex) or hasattr(value, "_mpc_"):
        number: Any = value
        return f"{_text(role, number.real)} + ({_text(role, number.imag)})*I"
    try:
        return exact.to_text(exact.from_python(value))
    except HelmError:
        raise HelmError(
            f"{role} = {value!r:.60} is no formula: give a number, text, a sympy expression, or "
            "a dict of them by bus number."
        ) from None


def _by_bus(role: str, value: object) -> dict[int | str, Formula]:
    given = value if isinstance(value, Mapping) else {_OTHERS: value}
    if _OTHERS not in given or not all(str(key).isdecimal() or key == _OTHERS for key in given):
        raise HelmError(f"The keys of {role} must be bus numbers, and {_OTHERS!r} for the rest.")
    return {
        key if key == _OTHERS else int(key): Formula(_text(role, text), _NAMES[role], role)
        for key, text in given.items()
    }


def embed(model: "Model | str", network: Network) -> Embedding:
    """The model's embedding of a network."""
    if isinstance(model, Model):
        return _Instance(model, network).embedding
    return MODELS[model](network)


def settings(model: "Model | str") -> dict[str, object]:
    """What a provenance records of the model, which is enough to make it again."""
    if isinstance(model, Model):
        return {"model": model.name, "definition": model.definition()}
    return {"model": model}


def resolve(model: object) -> "Model | str":
    return model if isinstance(model, Model) else model_name(model)


def label(model: "Model | str") -> str:
    return model.name if isinstance(model, Model) else model


class _Instance:
    """A model on one network. It is also that embedding's profile of L(z)^2."""

    def __init__(self, model: Model, network: Network) -> None:
        self._model, self._network = model, network
        self._backend, self._topology = backend, topology = network.backend, network.topology
        self._fine = FlintBackend(backend.digits + _GUARD_DIGITS)
        self._values: dict[str, Array] = {}
        self._terms: list[Array] = []
        self._formulas = formulas = {
            role: {
                bus if bus == _OTHERS else topology.position(bus): formula
                for bus, formula in _by_bus(role, texts).items()
            }
            for role, texts in model.definition().items()
        }

        self._name(slack=network.slack_voltage, M=network.magnitude, S=network.power)
        if any("no_load" in f.uses for role in formulas.values() for f in role.values()):
            self._name(no_load=no_load_voltage(network))
        seed = self._constants("seed", network.slack_voltage.copy())
        self._name(v=seed, m=np.abs(seed), Yv=network.admittance @ seed)
        a, b = (self._constants(role, backend.zeros(topology.size)) for role in "ab")
        self.embedding = general_model(network, seed, a, b, square=Analytic(self.about))
        self._check(seed)

    def _name(self, **values: Array) -> None:
        with self._fine.active():
            self._values |= {name: self._fine.array(array) for name, array in values.items()}

    def _evaluate(self, role: str, position: int, **more: Any) -> Any:
        formulas = self._formulas[role]
        formula = formulas.get(position, formulas[_OTHERS])
        return formula({name: array[position] for name, array in self._values.items()} | more)

    def _constants(self, role: str, result: Array) -> Array:
        free = self._topology.free
        with self._fine.active():
            values = [self._evaluate(role, position) for position in free]
        result[free] = self._backend.array(values)
        self._require(self._backend.log2(result) < np.inf, f"{role} is not finite", "correct it")
        return result

    def _magnitudes(self, z: object, terms: int, squared: bool) -> list[Array]:
        """Taylor coefficients about z at the PV buses."""
        table = np.empty((terms, len(self._topology.pv)), dtype=object)
        # Balls widen along a series, and the extra bits keep their midpoints sharp.
        with flint_precision(self._fine.bits + 4 * terms, terms):
            variable = flint.acb_series([self._fine.number(z), 1])
            for column, position in enumerate(self._topology.pv.tolist()):
                series = flint.acb_series(self._evaluate("L", position, z=variable))
                series = series * series if squared else series
                table[:, column] = [series[k] for k in range(terms)]
        return [self._backend.array(row) for row in table]

    def about(self, z: Scalar, count: int) -> list[Array | None]:
        return self._magnitudes(z, count, squared=True)

    def coefficient(self, n: int) -> Array:
        if n >= len(self._terms):
            known = len(self._terms)
            self._terms += self._magnitudes(0, 2 ** max(n.bit_length(), 4), squared=True)[known:]
        backend, term = self._backend, self._terms[n]
        real = self._agree(backend.im(term), 0, np.maximum(backend.log2(term), 0))
        self._require(
            real, "L(z) is not real for real z", "take abs or re of what is complex", True
        )
        return backend.re(term)

    def _agree(self, left: Array, right: Any, scale: Any = 0) -> Array:
        return np.asarray(self._backend.log2(left - right) <= scale + 8 - self._backend.bits)

    def _require(self, holds: Array, problem: str, remedy: str, at_pv: bool = False) -> None:
        numbers = self._topology.numbers[self._topology.pv if at_pv else slice(None)]
        for bus in numbers[~holds]:
            raise HelmError(f"Model {self._model.name!r}: {problem} at bus {bus}; {remedy}.")

    def _check(self, seed: Array) -> None:
        backend, network, topology = self._backend, self._network, self._topology
        pv = topology.pv
        self._require(backend.log2(seed) > -np.inf, "the seed is zero", "choose one that is not")
        power = mismatch(self.embedding.equations, seed)
        with np.errstate(divide="ignore"):
            balanced = self._agree(
                power, 0, 2 * backend.log2(seed) + np.log2(network.admittance_sums)
            )
        remedy = "choose a and b such that conj(v) (Yv - a) = b, for example a = 'Yv'"
        self._require(balanced, "the seed does not solve the equations at z = 0", remedy)
        self.coefficient(1)
        (start,), (end,) = (self._magnitudes(z, 1, squared=False) for z in (0, 1))
        starts_right = self._agree(start, np.abs(seed[pv]))
        self._require(starts_right, "L(0) is not the seed's magnitude", "start L at m", True)
        ends_right = self._agree(end, network.magnitude[pv])
        self._require(ends_right, "L(1) is not the set point M", "end L at M", True)
