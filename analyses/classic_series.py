"""The verdict on each classic series with no model named, and which mechanisms are adequate."""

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


def outcome(verdict: fk.Verdict) -> str:
    told = " ".join(verdict.withheld) or f"{verdict.p_persistent:.2f}"
    return f"{verdict.verdict} ({told})"


def failed(result: fk.Verdict) -> str:
    return ", ".join(result.adequacy.index[result.adequacy["p"] < 0.01]) or "none"


if __name__ == "__main__":
    warnings.simplefilter("ignore", fk.FitkitWarning)
    for name, start, end in CASES:
        series, steady = fk.datasets.load(name).between(start, end), name != "lynx"
        weighed, named = fk.classify_cycles(series), fk.classify_cycles(series, "nicholson")
        print(f"\n{name}, {start}–{end}: {outcome(weighed)}; as nicholson, {outcome(named)}")
        if steady:
            weighed = fk.classify_cycles(series, steady=True)
            print("In steady conditions:", outcome(weighed))
        print(weighed.rivals.head(5).round(2).to_string())
        print(f"{weighed.best.to_dict()['model']}, the best mechanism, fails: {failed(weighed)}")
        print(weighed.best.summary().filter(["tau"], axis=0)[["median", "lower", "upper"]])
        print(f"nicholson fails: {failed(named)}")
        print(named.posterior.summary().loc[SHOWN, ["median", "lower", "upper"]], flush=True)
