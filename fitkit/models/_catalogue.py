"""Models by name or from a TOML file."""

import tomllib
from os import PathLike
from pathlib import Path

from fitkit._errors import ModelError, choices
from fitkit._internals import internals
from fitkit._provenance import repeatable
from fitkit.data.readers.formats._text import read_text
from fitkit.equations._entries import read_number
from fitkit.equations._limits import MAX_TEXT
from fitkit.equations._system import System
from fitkit.equations._toml import read_toml
from fitkit.models._model import Model, model_of
from fitkit.models._simulator import Simulator

_CATALOGUE = Path(__file__).parent / "catalogue"

ModelLike = Model | str | PathLike[str]
Fittable = ModelLike | Simulator


def names() -> list[str]:
    """The names in the catalogue."""
    return sorted(path.stem for path in _CATALOGUE.glob("*.toml"))


@repeatable("fk.models.get")
def get(name: str | PathLike[str], **constants: float) -> Model:
    """A model from the catalogue, or from the TOML file at this path.

    Keywords replace the file's `[constants]`, as in ``get("nicholson-gamma", stages=3)``.
    """
    if not isinstance(name, str | PathLike):
        raise ModelError(
            f"Give a model's name or the path of its file; got {type(name).__name__}. Check the "
            "order of the arguments: fit and sample take the model first, and the series second."
        )
    path = _path(name)
    if not path.is_file():
        raise ModelError(
            f"{str(name)!r} is neither a model file nor in the catalogue. {choices(name, names())}"
        )
    if (size := path.stat().st_size) > MAX_TEXT:
        raise ModelError(
            f"{path} has {size:,} bytes, and a model file may have {MAX_TEXT:,}. Is it the right "
            "file?"
        )
    numbers = tuple((key, read_number(value, key)) for key, value in constants.items())
    try:
        return model_of(read_toml(read_text(path), path.stem, numbers))
    except tomllib.TOMLDecodeError as error:
        raise ModelError(
            f"{path} is not valid TOML: {error}. Is every expression in quotes?"
        ) from None
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None


def constants_of(name: str) -> list[str]:
    get(name)
    return list(tomllib.loads(read_text(_path(name))).get("constants", ()))


def _path(name: str | PathLike[str]) -> Path:
    return _CATALOGUE / f"{name}.toml" if name in names() else Path(name)


def as_model(model: ModelLike) -> Model:
    if isinstance(model, Simulator):
        raise ModelError(
            f"{model.name} is a Python function, so it has no equilibrium that fitkit can analyse. "
            "Write it as a Model, or use fit, sample or compare."
        )
    return model if isinstance(model, Model) else get(model)


def system_of(model: ModelLike) -> System:
    """Of a model that has equations."""
    return internals(as_model(model))


def as_system(model: Fittable) -> System:
    if callable(model):
        raise ModelError(
            "A function needs its parameters named: pass fitkit.Simulator(function, ...)."
        )
    return internals(model) if isinstance(model, Simulator) else system_of(model)
