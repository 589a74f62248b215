"""A user's own embedding, from Python or from a TOML file."""

import os
from collections.abc import Iterable
from itertools import count
from pathlib import Path
from typing import Any

from helm_mp.core import files
from helm_mp.core.errors import HelmError, suggest
from helm_mp.core.wording import either, model_title
from helm_mp.embeddings.built_in import ALTERED, MODELS, definition_of, model_name
from helm_mp.embeddings.definition import DEFAULTS, OTHERS, Definition, parameter_text


class Model:
    """An embedding of your own, in which z may stand anywhere.

    Its equations are::

        conj(V) (Y(z) V + (z - 1) a) + (z - 1) b = conj(injection),    Y(z) = Y0 + growth (Y - Y0)

    with |V| = L at PV buses and V = slack at slacks. Each formula is a number, text or a sympy
    expression, in z and these values of a bus::

        slack    its slack's set voltage      S, Sg, Sd  its injection, generation and load
        no_load  its voltage without load     v, m       its seed, and abs(v)
        M        its set magnitude, or 1      Yv         the current Y0 v that the seed draws
        stored   its voltage in the case      t          the parameter of a family

    Parameters
    ----------
    name : str
        What tables and plots call the model.
    seed : formula, array, Solution or "solved"
        The voltages at z = 0. A formula for all buses leaves out the slacks, which start where
        `slack` does. An array follows `case.buses`. "solved" is the operating solution of the
        model's own equations at z = 0.
    a, b : formula
        A current and a power that fade with z. The seed must solve the equations at z = 0.
    L : formula or list
        The magnitude at PV buses, which must run from m at z = 0 to M at z = 1. A list holds
        the coefficients of a polynomial in z, from the constant up.
    injection : formula
        What each bus injects, per unit. It must be S at z = 1.
    slack : formula
        The voltage of each slack, which must be its set voltage at z = 1.
    Y0 : {"Y", "laplacian", "no_shunts"}
        The matrix at z = 0.
    growth : formula
        How each bus's row of Y grows, from 0 at z = 0 to 1 at z = 1.
    t : number or str, optional
        The value of the parameter, taken exactly. Without it, formulas that have t make a family,
        whose members `at` gives.

    Attributes
    ----------
    name : str
        The name as it was given.

    Notes
    -----
    To treat buses differently, give a dict from bus numbers or the types "PQ", "PV" and "slack",
    with the key "else" for the rest. An array over `case.buses` serves too, except for L.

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
        injection: object = "z*S",
        slack: object = "slack",
        Y0: str = "Y",
        growth: object = "z",
        t: object = None,
    ) -> None:
        self.name = str(name)
        self._family_name = self.name
        given = {"seed": seed, "a": a, "b": b, "L": L}
        given |= {"injection": injection, "slack": slack, "Y0": Y0, "growth": growth, "t": t}
        self._definition = Definition(given)
        # The second release left these two names free.
        if (key := self.name.lower()) in MODELS.keys() - {"load", "subr1-paper"} and (
            key in ALTERED
            or _without_spaces(self._definition) != _without_spaces(definition_of(key))
        ):
            raise HelmError(
                f"{name!r} is the name of a built-in model, which has other formulas: choose "
                "another."
            )

    def __repr__(self) -> str:
        parts = {
            role: texts[OTHERS] if isinstance(texts, dict) and len(texts) == 1 else texts
            for role, texts in self.definition().items()
        }
        return f"Model({self.name!r}, {', '.join(f'{k}={v!r}' for k, v in parts.items())})"

    def at(self, t: object) -> "Model":
        """Give a member of this family, whose name has the value added.

        Parameters
        ----------
        t : number or str
            The parameter, taken exactly, so 0.1 means 1/10.

        Returns
        -------
        Model
            The member.

        Examples
        --------
        >>> helm_mp.Model("mix", a="t*Yv", b="(1 - t)*conj(v)*Yv").at(0.25).name
        'mix (t = 0.25)'
        """
        value = parameter_text(t)
        member = Model(f"{self._family_name} (t = {value})", **self.definition() | {"t": value})
        member._family_name = self._family_name
        return member

    def definition(self) -> dict[str, Any]:
        """Give the formulas as text, such that `Model(name, **definition)` is the same model.

        Returns
        -------
        dict
            For seed, a, b, L and any other keyword that was given, the formula for each bus number
            and for "else". Y0, t, arrays and a solved seed stand as they are.

        Examples
        --------
        >>> helm_mp.Model(a="Yv").definition()["a"]
        {'else': 'Yv'}
        """
        return self._definition.texts()


#: A built-in model by its name or number, a TOML file, or a `Model`.
ModelLike = int | str | os.PathLike[str] | Model


def _without_spaces(definition: Definition) -> str:
    return str(definition.texts()).replace(" ", "")


def has_parameter(model: Model | str) -> bool:
    return isinstance(model, Model) and model._definition.has_t  # noqa: SLF001


def definition_in(model: Model | str) -> Definition:
    """Of a model that can be used, which a family cannot until it has a value."""
    if isinstance(model, str):
        return definition_of(model)
    if (definition := model._definition).has_t and not definition.t:  # noqa: SLF001
        remedy = either("take a member, as with model.at(0.5)", "put t = 0.5 into its file")
        raise HelmError(
            f"Model {model.name!r} is a family, and its t has no value: {remedy}, or use locus."
        )
    return definition


def read_model(path: Path) -> Model:
    content = files.read_toml(path)
    keys = ["name", *DEFAULTS, "t"]
    try:
        key = next((key for key in content if key not in keys), None)
        if key is not None:
            raise HelmError(
                f"unknown key {key!r}.{suggest(key, keys)} The keys are {', '.join(keys)}."
            )
        return Model(**{"name": path.stem} | content)
    except HelmError as error:
        raise HelmError(f"{path}: {error}") from None


def is_file(model: object) -> bool:
    return isinstance(model, str | os.PathLike) and str(model).lower().endswith(".toml")


def resolve(model: object) -> Model | str:
    if isinstance(model, Model):
        return model
    return read_model(Path(str(model))) if is_file(model) else model_name(model)


def label(model: Model | str) -> str:
    return model.name if isinstance(model, Model) else model


def distinct(given: Iterable[object]) -> list[Model | str]:
    """Each model once. Tables go by names, so a user's model whose name is taken gets a number."""
    chosen = list(dict.fromkeys(map(resolve, given)))
    titles = {model_title(label(model)) for model in chosen}
    taken = {model_title(model) for model in chosen if isinstance(model, str)}
    for k, model in enumerate(chosen):
        if isinstance(model, Model):
            if model_title(model.name) in taken:
                names = (f"{model.name} ({n})" for n in count(2))
                name = next(name for name in names if name not in titles | taken)
                chosen[k] = Model(name, **model.definition())
            taken.add(model_title(label(chosen[k])))
    return chosen


def settings(model: Model | str) -> dict[str, object]:
    """What a provenance records of the model, which is enough to make it again."""
    if isinstance(model, Model):
        return {"model": model.name, "definition": model.definition()}
    return {"model": model}


def from_settings(recorded: dict[str, Any]) -> Model | str:
    name: str = recorded["model"]
    if not (definition := recorded.get("definition")):
        return name
    return Model(name, **definition)
