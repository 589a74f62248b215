"""A sweep's TOML file, checked and unfolded into runs."""

import itertools
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from helm_mp.approximants.kinds import read_kind
from helm_mp.backends import get_backend
from helm_mp.backends.numpy_rules import AnyArray
from helm_mp.core import exact, files, limits
from helm_mp.core.errors import HelmError, suggest
from helm_mp.core.wording import model_title
from helm_mp.embeddings import model as models
from helm_mp.embeddings.definition import parameter_text

AUTO, DOUBLE = "auto", "double"
METRICS = ("residual", "terms", "seconds", "rate")
# What a sweep calls a user's model that is named "auto", which is not its own choice of method.
_OWN_AUTO = "auto (own model)"


@dataclass(frozen=True)
class Settings:
    """One run. Its first five fields are the grid's axes, as the CSV shows them."""

    case: str
    model: str
    digits: int | str
    load_factor: str
    order: str
    tol: str | None
    backend: str | None
    #: A model of the user's own, as JSON, so that a change to its file is a new run.
    definition: str | None = None
    #: None stands for Padé, or for staged continuation where no model or order is given.
    approximant: str | None = None
    regulators: bool = False
    #: Whether Stahl's rate is found too.
    with_rate: bool = False


@dataclass(frozen=True)
class Plan:
    #: With the order varying fastest.
    runs: list[Settings]
    #: The folder that case paths start from.
    home: Path
    metric: str | None


def _case(value: object) -> str:
    if not isinstance(value, str | Path):
        raise HelmError(f"{value!r} is no case: give a stock name or a path, in quotes.")
    return str(value)


def _model(value: object) -> tuple[str, str | None]:
    model = AUTO if value == AUTO else models.resolve(value)
    if isinstance(model, str):
        return model, None
    return _OWN_AUTO if model.name == AUTO else model.name, json.dumps(model.definition())


def _digits(value: object) -> int | str:
    if value == DOUBLE:
        return DOUBLE
    return limits.whole_number(
        value, f'digits (or "{DOUBLE}")', limits.MIN_DIGITS, limits.MAX_DIGITS
    )


def _number(value: object) -> str:
    exact.setting(value, "the value")
    return str(value)


def _metric(value: object) -> str:
    if value not in METRICS:
        raise HelmError(f"{value!r} is not known: choose one of {', '.join(METRICS)}.")
    return str(value)


def _members(given: list[Any], values: list[str] | None) -> list[Any]:
    """Each family gives way to its members."""
    chosen: list[Any] = [
        x if isinstance(x, str) and x == AUTO else models.resolve(x) for x in given
    ]
    families = [x for x in chosen if models.has_parameter(x) and "t" not in x.definition()]
    if values is None:
        if families:
            raise HelmError(f"Model {families[0].name!r} is a family: give its values in a list t.")
        return chosen
    if not families:
        raise HelmError(
            "the key 't' is given, but none of them is a family that lacks a value: leave it out."
        )
    members = {family: [*map(family.at, values)] for family in families}
    return [member for model in chosen for member in members.get(model, [model])]


def _flag(value: object) -> bool:
    if not isinstance(value, bool):
        raise HelmError(f"{value!r} is neither true nor false: give one of them, without quotes.")
    return value


def _backend(value: object) -> str:
    return get_backend(16, str(value)).name


_AXES: dict[str, tuple[Callable[[Any], Any], object]] = {
    "cases": (_case, None),
    "models": (_model, AUTO),
    "digits": (_digits, DOUBLE),
    "load_factors": (_number, 1),
    "approximants": (lambda value: None if value == AUTO else read_kind(value).name, AUTO),
    "orders": (
        lambda value: AUTO if value == AUTO else "{}/{}".format(*limits.read_order(value)),
        AUTO,
    ),
}
_SHARED = {"tol": _number, "backend": _backend, "regulators": _flag}


def read_plan(plan: files.PathLike | Mapping[str, Any], regulators: bool = False) -> Plan:
    asked = {"regulators": True} if regulators else {}
    if isinstance(plan, Mapping):
        return _unfold({**plan, **asked}, "The sweep", Path())
    path = files.expanded(plan)
    return _unfold(files.read_toml(path) | asked, str(path), path.parent)


def _unfold(content: Mapping[str, Any], source: str, home: Path) -> Plan:
    keys = [*_AXES, "t", *_SHARED, "metric"]
    # The option's own name serves too.
    content = {
        {"approximant": "approximants"}.get(key, key): value for key, value in content.items()
    }
    for key in content:
        if key not in keys:
            raise HelmError(
                f"{source}: unknown key {key!r}.{suggest(str(key), keys)} "
                f"The keys are {', '.join(keys)}."
            )

    def checked(key: str, read: Callable[[Any], Any], given: object) -> list[Any]:
        values: list[Any] = (
            list(given) if isinstance(given, list | tuple | range | AnyArray) else [given]
        )
        try:
            if given is None or not values:
                raise HelmError("it is missing or empty: give at least one value.")
            if key == "models":
                values = [home / files.expanded(x) if models.is_file(x) else x for x in values]
                values = _members(values, t)
            return list(dict.fromkeys(map(read, values)))
        except HelmError as error:
            raise HelmError(f"{source}, key {key!r}: {error}") from None

    t = checked("t", parameter_text, content["t"]) if "t" in content else None
    metric = checked("metric", _metric, [content["metric"]])[0] if "metric" in content else None
    axes = [checked(key, read, content.get(key, default)) for key, (read, default) in _AXES.items()]
    if math.prod(map(len, axes)) > limits.SWEEP_RUNS:
        raise HelmError(
            f"{source} has more than the limit of {limits.SWEEP_RUNS:,} runs: split it."
        )
    shared = [
        checked(key, read, [content[key]]) if key in content else [None]
        for key, read in _SHARED.items()
    ]
    if len(names := [model_title(name) for name, _ in axes[1]]) > len({*names}):
        raise HelmError(f"{source}: two of its models have the same name; give each its own.")
    runs = [
        Settings(
            case,
            model[0],
            digits,
            factor,
            order,
            tol,
            backend,
            model[1],
            kind,
            bool(limited),
            metric == "rate",
        )
        for case, model, digits, factor, kind, order, tol, backend, limited in itertools.product(
            *axes, *shared
        )
    ]
    return Plan(runs, home, metric)
