"""Blythe (1982), chapter 4: when does the spread of maturation times matter?"""

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from study import Study, scaled

import fitkit as fk

# By (q, p): the feedback gradient needed for instability at a long delay, and at the worst one.
GRADIENTS = {
    (0, 1): (np.inf, 8),
    (0, 2): (8, 4),
    (0.2, 1): (5.683777, 3.803573),
    (0.2, 10): (1.366845, 1.341647),
    (1, 1): (1.740174, 1.661933),
    (1, 2): (1.480517, 1.441889),
    (3, 1): (1.157995, 1.153542),
    (5, 1): (1.069047, 1.068141),
    (10, 1): (1.020417, 1.020334),
    (5, 2): (1.046194, 1.045775),
    (10, 2): (1.013633, 1.013595),
    (15, 2): (1.006434, 1.006425),
}
# By (R'max tau, m tau, p, q): period, repeat, minimum and maximum.
CYCLES = {
    (47.8, 4, 1, 3): [2.419607, 2.419607, 0.383356, 9.610564],
    (47.8, 4, 1, 5): [2.409998, 2.409998, 0.281833, 9.095280],
    (47.8, 4, 1, 10): [2.399258, 2.399258, 0.235590, 9.203475],
    (51.5, 6, 2, 5): [2.263495, 4.526990, 0.118622, 8.395669],
    (51.5, 6, 2, 10): [2.255979, 22.55979, 0.087623, 8.43302],
}


def gamma(p: int) -> fk.Model:
    return fk.models.get("nicholson-gamma", stages=p + 1)


def critical_gradient(q: float, p: int, deaths: float) -> float:
    """Blythe's -rho / alpha, which is ln(P / delta) - 1, where stability is lost."""
    model, params = gamma(p), {"delta": deaths, "N0": 1, "tau": 1, "q": q}

    def growth(gradient: float) -> float:
        return model.stability(params | {"P": deaths * np.exp(1 + gradient)}).root.real

    high = next((gradient for gradient in (1.2, 2, 5, 15) if growth(gradient) > 0), None)
    return brentq(growth, 1, high, xtol=1e-8) if high else np.inf


with Study("blythe-chapter-4") as study:
    for (q, p), limits in GRADIENTS.items():
        worst = minimize_scalar(
            lambda x, q=q, p=p: min(critical_gradient(q, p, np.exp(x)), 99 + x * x),
            bounds=(0, 9),
            options={"xatol": 0.002},
        )
        study.check(
            f"K and Kmin, q = {q}, p = {p}", [critical_gradient(q, p, 1e7), worst.fun], limits
        )
    study.check("eq. 4.5.6: -rho tau at alpha tau = 3", 3 * critical_gradient(0, 1, 3), 25, "25")
    study.check(
        "eq. A2.16: rho tau at alpha tau = 4.238364",
        -4.238364 * critical_gradient(1, 1, 4.238364),
        -7.406336,
        "-6.112712",
    )
    for q, p, gradient, window in [
        (0, 1, 10, [0.763932, 5.236068]),
        (1, 1, 1.7, [5.43197, 38.1203]),
        (0, 2, 6, [0.731545, 23.54]),
    ]:
        params = {"P": np.exp(gradient + 1), "delta": 1, "N0": 1, "q": q}
        switches = study.report(
            f"window-{q}-{p}", fk.find_switches(gamma(p), params, {"tau": (0.1, 100)}, points=60)
        )
        study.check(
            f"unstable alpha tau, q = {q}, p = {p}, gradient {gradient}",
            switches.table["value"],
            window,
            "" if gradient == 10 else "none",
        )

    for (fecundity, deaths, p, q), values in CYCLES.items():
        run = fk.find_attractor(gamma(p), scaled(fecundity, deaths) | {"q": q}, 0, start=1)
        study.report(f"attractor-{p}-{q}", run)
        study.check(
            f"({fecundity}, {deaths}), p = {p}, q = {q}: period, repeat, min, max",
            [run.period, run.repeat_period, run.minimum, run.maximum],
            values,
            rtol=2e-5,
        )
        if p == 1:
            study.check("  peaks in a cycle", run.peaks_per_cycle, 1 if q == 3 else 2)
    run = study.report(
        "attractor-2-15", fk.find_attractor(gamma(2), scaled(51.5, 6) | {"q": 15}, 0, start=1)
    )
    study.check("(51.5, 6), p = 2, q = 15: behaviour", run.kind, "chaotic", "chaotic")
    study.check(
        "  period, min, max",
        [run.period, run.minimum, run.maximum],
        [2.2543, 0.0820, 8.429],
        rtol=0.01,
    )
    study.check("  Lyapunov exponent", run.lyapunov_exponent, 0.15, atol=0.02)

    random = np.random.default_rng(1)
    spreads = {
        (15, 2): 0.036084,
        (0.2, 1): 0.58926,
        (0.2, 10): 0.25126,
        (3, 1): 0.17678,
        (5, 1): 0.11785,
        (10, 1): 0.06428,
        (5, 2): 0.09623,
        (10, 2): 0.05249,
    }
    for (q, p), spread in spreads.items():
        times = (q + random.gamma(p + 1, 1 / (p + 1), 200_000)) / (1 + q)
        fitted = fk.fit_maturation(((times / spread * 10).round() * spread / 10).clip(spread / 10))
        study.check(
            f"sigma / tau, fitted to draws with q = {q}, p = {p}",
            fitted.table["estimate"]["spread"],
            spread,
            "0.0305" if q == 15 else "",
            rtol=0.01,
        )
    insects = fk.datasets.load("insect-maturation")
    study.show(
        "rows of Table 4.1 with q of 5 or more, where a fixed delay will do",
        f"{(insects['shift_ratio'] >= 5).sum()} of {len(insects)}",
    )
