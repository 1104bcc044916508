"""The verdict on each classic series, with two seeds, as a Markdown table."""

import warnings

import fitkit as fk

CASES = [
    ("nicholson-1954-adult", 40, 315),
    ("nicholson-1954-larval-50g", 240, 460),
    ("nicholson-1954-larval-25g", 240, 460),
    ("nicholson-1957", 0, 400),
    ("nicholson-1957", 402, 720),
    ("lynx", 1821, 1934),
]
SHOWN = ["P_tau", "delta_tau", "N0", "tau"]

if __name__ == "__main__":
    warnings.simplefilter("ignore", fk.FitkitWarning)
    header = ["series", "verdicts", *SHOWN, "least adequacy p", "clock", "seeds differ by (SD)"]
    print("|", " | ".join(header), "|\n" + "|---" * len(header) + "|")
    for name, start, end in CASES:
        series = fk.datasets.load(name).between(start, end)
        results = [fk.classify_cycles(series, seed=seed) for seed in (1, 2)]
        first, second = (result.posterior.summary() for result in results)
        cells = [
            f"`{name}`, {start}–{end}",
            ", ".join(
                x.verdict + " (not converged)" * (not x.posterior.converged) for x in results
            ),
            *("{median:.3g} ({lower:.3g}–{upper:.3g})".format(**first.loc[key]) for key in SHOWN),
            ", ".join(f"{x.adequacy['p'].min():.3f}" for x in results)
            + f" ({results[0].adequacy['p'].idxmin()})",
            str(any("with a clock" in doubt for doubt in results[0].warnings)),
            f"{(abs(first['median'] - second['median']) / first['sd']).max():.2f}",
        ]
        print("|", " | ".join(cells), "|", flush=True)
