"""The options of every study that say where it runs."""

import argparse


def study_parser(description: str | None) -> argparse.ArgumentParser:
    """Its `executor` and `keep` are for `fitkit.run_study` or `fitkit.classify_many`."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument(
        "--scheduler", dest="executor", metavar="ADDRESS", help="Dask, instead of local processes"
    )
    parser.add_argument(
        "--no-keep", dest="keep", action="store_false", help="do not resume from an earlier run"
    )
    return parser
