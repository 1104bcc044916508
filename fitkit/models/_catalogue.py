"""Models by name or from a TOML file."""

import functools
import tomllib
from os import PathLike
from pathlib import Path

from fitkit._errors import ModelError, choices
from fitkit.data._text import read_text
from fitkit.equations._schema import read_system
from fitkit.equations._system import System
from fitkit.models._model import Model

_CATALOGUE = Path(__file__).parent / "catalogue"

ModelLike = Model | str | PathLike[str]


def names() -> list[str]:
    """The names in the catalogue."""
    return sorted(path.stem for path in _CATALOGUE.glob("*.toml"))


def get(name: str | PathLike[str]) -> Model:
    """A model from the catalogue, or from the TOML file at this path."""
    if not isinstance(name, str | PathLike):
        raise ModelError(f"Give a model's name or the path of its file; got {type(name).__name__}.")
    path = _CATALOGUE / f"{name}.toml" if name in names() else Path(name)
    if not path.is_file():
        raise ModelError(
            f"{str(name)!r} is neither a model file nor in the catalogue. {choices(name, names())}"
        )
    try:
        return Model._of(_read(read_text(path), path.stem))
    except tomllib.TOMLDecodeError as error:
        raise ModelError(
            f"{path} is not valid TOML: {error}. Is every expression in quotes?"
        ) from None
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None


def as_model(model: ModelLike) -> Model:
    return model if isinstance(model, Model) else get(model)


@functools.lru_cache(maxsize=64)
def _read(text: str, default_name: str) -> System:
    return read_system({"name": default_name} | tomllib.loads(text))
