"""Where downloads, compiled kernels and finished tasks are kept."""

import os
from pathlib import Path

import platformdirs


def cache_folder(kind: str) -> Path:
    """A subfolder of FITKIT_CACHE_DIR, or of the user's cache. It may not exist yet."""
    folder = os.environ.get("FITKIT_CACHE_DIR") or platformdirs.user_cache_dir("fitkit")
    return Path(os.path.expanduser(folder)) / kind
