"""What differs between shells. Those of Windows expand nothing, and know only double quotes."""

import glob
import os
import re
import shlex
from collections.abc import Iterable

WINDOWS = os.name == "nt"


def with_home(words: Iterable[str]) -> list[str]:
    """With a leading ~ expanded, where the shell has not had its say on that."""
    return [os.path.expanduser(x) if WINDOWS and re.match(r"~[/\\]", x) else x for x in words]


def matching_files(name: str) -> list[str]:
    """The files that a pattern such as cage-*.csv names. Any other name stands for itself."""
    if os.path.exists(name):
        return [name]
    # Brackets are common in the names of folders, so they are first taken as they stand.
    return sorted(glob.glob(name.replace("[", "[[]")) or glob.glob(name)) or [name]


def command_line(words: Iterable[str]) -> str:
    """A line that gives a program these words when it is typed on this system."""
    return " ".join(map(_quoted_for_windows if WINDOWS else shlex.quote, words))


def _quoted_for_windows(word: str) -> str:
    """For both Command Prompt and PowerShell, which would split -pP=1.5 at its point."""
    if re.fullmatch(r"[\w=:./\\+-]+", word) and not re.match(r"-[a-zA-Z].*[.:]", word):
        return word
    doubled = re.sub(r'(\\+)(?="|\Z)', r"\1\1", word)  # or they would escape the quotation mark
    return '"' + doubled.replace('"', '""') + '"'
