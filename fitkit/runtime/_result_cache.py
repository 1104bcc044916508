"""Finished tasks on disk, so that a rerun does only the rest.

Each is a JSON file named by a hash of all that decides it, fitkit's own code included. So a stale
one is never found, and a damaged one is computed again.
"""

import json
from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from fitkit._cache import cache_folder
from fitkit._errors import SettingError
from fitkit._files import check_writable, write_whole
from fitkit._warnings import CodedWarning, warn, with_codes
from fitkit.runtime._digest import digest
from fitkit.runtime._executors import Outcome, Workers, build, check_executor, run_tasks
from fitkit.runtime._progress import Progress

Keep = bool | str | PathLike[str]


def run_cached(
    function: Callable[[Any], Any],
    identity: Any,
    cases: Mapping[Any, Any],
    executor: Workers,
    keep: Keep,
    progress: Progress,
) -> tuple[dict[Any, Outcome], int]:
    """The outcomes in the order of `cases`, and how many were kept from before.

    `identity` is all that decides what `function` does. Its values must be plain JSON.
    """
    check_executor(executor)
    paths = _paths(identity, cases, keep)
    found = {key: kept for key, path in paths.items() if (kept := _read(path))}
    reused, rest = len(found), {key: case for key, case in cases.items() if key not in found}
    progress.begin(f"{len(rest)} to do", len(rest))
    for key, outcome in run_tasks(function, rest, executor):
        found[key] = outcome
        progress.advance()
        if key in paths and outcome.error is None:
            try:
                write_whole(
                    paths[key],
                    json.dumps(outcome._asdict() | {"codes": [x.code for x in outcome.warnings]}),
                )
            except SettingError as error:
                paths = {}
                warn(
                    CodedWarning(
                        "not-cached", f"Results are no longer being kept for a rerun. {error}"
                    )
                )
    return {key: found[key] for key in cases}, reused


def _paths(identity: Any, cases: Mapping[Any, Any], keep: Keep) -> dict[Any, Path]:
    if not isinstance(keep, bool | str | PathLike):
        raise SettingError(f"keep must be True, False or a folder; got {keep!r}.")
    if keep is False:
        return {}
    folder = cache_folder("batches") if keep is True else Path(keep)
    try:
        common = digest([build(), identity])
        paths = {key: folder / f"{digest([common, case])}.json" for key, case in cases.items()}
    except TypeError as error:
        warn(
            CodedWarning(
                "not-cached",
                f"Results are not kept for a rerun, since {error}. Pass keep=False to accept that.",
            )
        )
        return {}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        check_writable(folder / "result.json")
    except (OSError, SettingError):
        message = CodedWarning(
            "not-cached",
            f"Results cannot be kept in {folder}. Name a folder to write in (keep=, --keep).",
        )
        if keep is not True:
            raise SettingError(message) from None
        warn(message)
        return {}
    return paths


def _read(path: Path) -> Outcome | None:
    try:
        content = json.loads(path.read_text("utf-8"))
        return Outcome(
            dict(content["value"]), tuple(with_codes(content["codes"], content["warnings"]))
        )
    except (OSError, ValueError, KeyError, TypeError):
        return None
