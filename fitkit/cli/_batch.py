"""`fitkit cycles` on many series, each alone."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import fitkit as fk
from fitkit._errors import DataError, SettingError
from fitkit._files import write_whole
from fitkit.cli._inputs import load
from fitkit.cli._options import Batching, Output, Source
from fitkit.cli._output import check_target, deliver


def run_batch(
    source: Source, batching: Batching, output: Output, options: dict[str, Any], model: str
) -> None:
    where = batching.arguments()
    if batching.table and output.report and batching.table.resolve() == output.report.resolve():
        raise SettingError("--table and --report name the same file. Give each its own.")
    check_target(batching.table, *source.data, model)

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
        if batching.table:
            write_whole(batching.table, batch.table.to_csv(lineterminator="\n"))
        return batch

    deliver(compute, output, *source.data, model)
