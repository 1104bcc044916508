"""`fitkit cycles` on many series, each alone."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import fitkit as fk
from fitkit._errors import DataError, SettingError
from fitkit.cli._inputs import load
from fitkit.cli._options import Batching, Output, Source
from fitkit.cli._output import deliver
from fitkit.cli._targets import Csv
from fitkit.report._table import frame_csv


def run_batch(
    source: Source, batching: Batching, output: Output, options: dict[str, Any], *models: str
) -> None:
    where = batching.arguments()
    if "checkpoint" in options:
        raise SettingError("Many series are kept one by one. Use --keep or --no-keep instead.")

    def compute() -> "fk.Batch":
        data = load(source)
        batch = fk.classify_many(
            data if isinstance(data, Mapping) else {Path(source.data[0]).stem: data},
            **where,
            **options,
        )
        if all(result["error"] for result in batch.results.values()):
            name, result = next(iter(batch.results.items()))
            raise DataError(f"No series could be classified. The first, {name}: {result['error']}")
        return batch

    table = Csv(batching.table, "table", lambda batch: frame_csv(batch.table))
    deliver(compute, output, *source.data, *models, csv=table, command="batch")
