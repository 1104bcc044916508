"""Whittle's (1953) likelihood: the periodogram against the spectrum of the linearised model.

Departures are measured from the equilibrium, so the frequency zero scores the mean. The spectrum is
folded for the sampling interval, has the observation error added, and is smeared as any gaps in the
series smear its periodogram. Several variables are scored by their cross-spectra.
"""

import numpy as np
from scipy import fft
from scipy.special import polygamma

from fitkit._arrays import Array
from fitkit._errors import DataError
from fitkit._warnings import CodedWarning
from fitkit.data._series import Series
from fitkit.dynamics._linear import Linear
from fitkit.dynamics._response import Response
from fitkit.dynamics._roots import dominant_roots
from fitkit.dynamics._stability import require_constant_conditions
from fitkit.equations._system import System
from fitkit.likelihoods._error_models import variance
from fitkit.likelihoods._interface import Traits
from fitkit.likelihoods._kalman import one_step_by_filter
from fitkit.likelihoods._observed import Observed

_FOLDS = 2  # on each side. The rest of the tail is taken to fall as the square of the frequency.
_SLIP = 0.15  # of an interval


class Whittle(Observed):
    """An unstable equilibrium has no spectrum, so its likelihood is zero."""

    name = "whittle"
    traits = Traits(
        "the periodogram and the spectrum of the linearised model (Whittle 1953)",
        "spectrum",
        bias="describes only the stable side",
    )

    def __init__(self, system: System, series: Series) -> None:
        require_constant_conditions(system)
        super().__init__(system, series)
        gaps = np.diff(self.times)
        self._slots = np.append(
            0, np.cumsum(np.rint(gaps / np.quantile(gaps, 0.5, method="lower")))
        )
        self.spacing = float(self.scales.span / self._slots[-1])
        # Calendar months pass as even.
        slips = np.abs((self.times - self.times[0]) / self.spacing - self._slots)
        even = slips.max() < _SLIP and self._slots[-1] < 4 * len(self.times)
        shared = all(len(channel.times) == len(self.times) for channel in self.channels)
        totals = (c.times - c.starts for c in self.channels if c.observation.totals)
        if not (shared and even and all(np.allclose(x, self.spacing, rtol=_SLIP) for x in totals)):
            raise DataError(
                f"The whittle likelihood needs evenly spaced times, the same for every variable, "
                f"though some may be missing. Those of {series.name} are not: use kalman."
            )
        self.notes = [
            *self.notes,
            CodedWarning(
                "stable-only",
                "The whittle likelihood assumes small departures from a stable equilibrium, so it "
                "says nothing for or against a persistent cycle.",
            ),
            *(
                [CodedWarning("covariates-at-mean", "Covariates are held at their means.")]
                if system.covariates
                else []
            ),
        ]

    def __call__(self, sets: Array, score_from: float | None) -> Array:
        total = np.full(len(sets), -np.inf)
        rows, levels, spectra = self._stable_spectra(sets, score_from)
        if len(rows):
            with np.errstate(all="ignore"):
                total[rows] = self.score(levels, spectra, score_from)
        return total

    def checked_value(
        self, params: Array, score_from: float | None
    ) -> tuple[float, list[CodedWarning]]:
        value = float(self(params[None], score_from)[0])
        text = "These values have no stable equilibrium, so no spectrum and no likelihood."
        return value, [CodedWarning("likelihood-failed", text)] if value == -np.inf else []

    def one_step(self, sets: Array, score_from: float | None) -> list[Array]:
        return one_step_by_filter(self, sets, score_from)

    def frequencies(self, score_from: float | None) -> Array:
        """From zero up to the highest that the sampling shows, in radians per unit time."""
        return 2 * np.pi * fft.rfftfreq(len(self._present(score_from)), self.spacing)

    def transforms(self, levels: Array, score_from: float | None) -> Array:
        """Of the departures from `levels`, scaled so that their squares are the periodogram."""
        present = self._present(score_from)
        filled = np.zeros((len(present), len(self.channels)))
        filled[present] = np.column_stack([c.values[c.times >= score_from] for c in self.channels])
        shift = fft.rfft(present.astype(float))[:, None] * levels[:, None]
        return (fft.rfft(filled, axis=0) - shift) / np.sqrt(present.sum())

    def score(self, levels: Array, spectra: Array, score_from: float | None) -> Array:
        """From means (sets, channels) and spectra (sets, frequencies, channels, channels)."""
        present, waves = self._present(score_from), self.transforms(levels, score_from)
        if not present.all():
            pairs = fft.irfft(np.abs(fft.rfft(present.astype(float))) ** 2, len(present))
            covariances = fft.irfft(spectra, len(present), axis=1)
            spectra = fft.rfft(covariances * (pairs / present.sum())[:, None, None], axis=1)
        if len(self.channels) == 1:
            power = spectra[..., 0, 0].real
            terms = np.log(2 * np.pi * power) + np.abs(waves[..., 0]) ** 2 / power
        else:
            sign, size = np.linalg.slogdet(2 * np.pi * spectra)
            usable = (sign.real > 0) & np.isfinite(size)
            safe = np.where(usable[..., None, None], spectra, np.eye(len(self.channels)))
            solved = np.linalg.solve(safe, waves[..., None])[..., 0]
            terms = np.where(usable, size + (waves.conj() * solved).sum(axis=-1).real, np.nan)
        # Each frequency stands for its negative too, except zero and the highest of an even count.
        weights = np.where(2 * np.arange(terms.shape[1]) % len(present) == 0, 0.5, 1.0)
        return -(terms @ weights) * present.mean()

    def spectra(self, sets: Array, score_from: float | None) -> Array:
        """Each channel's spectrum for the sets that are stable, (sets, frequencies, channels)."""
        return np.diagonal(self._stable_spectra(sets, score_from)[2], axis1=2, axis2=3).real

    def _present(self, score_from: float | None) -> Array:
        slots = self._slots[self.times >= score_from]
        return np.isin(np.arange(slots[0], slots[-1] + 1), slots)

    def _stable_spectra(self, sets: Array, score_from: float | None) -> tuple[Array, Array, Array]:
        rest = self.centre(sets).equilibrium
        rows = np.flatnonzero(
            dominant_roots(Linear.at(self.system, sets, rest.jacobians), 24).real < 0
        )
        sets, observations = sets[rows], [channel.observation for channel in self.channels]
        intervals = [self.spacing] * len(observations)
        response = Response(
            self.tallied, observations, intervals, sets, rest.states[rows], self.covariates
        )
        with np.errstate(all="ignore"):
            spectra, levels = self._folded(response, score_from), response.levels()
            for i, channel in enumerate(self.channels):
                own = spectra[:, :, i, i].real
                sigma = self.error_size(channel, sets, levels[:, [i]], channel.times).mean(axis=1)
                error = variance(
                    channel.observation.error, channel.whole, levels[:, i], own.mean(axis=1), sigma
                )
                spectra[:, :, i, i] += error[:, None]
        return rows, levels, spectra

    def _folded(self, response: Response, score_from: float | None) -> Array:
        """The spectrum of the sampled process, whose mean over frequencies is its variance."""
        band, base = 2 * np.pi / self.spacing, self.frequencies(score_from)
        base[0] = (
            1e-7 * band
        )  # a tally has no limit at zero, though its change over an interval has
        if step := self.system.time_step:
            folds = np.arange(round(self.spacing / step))
            weights = np.ones((len(folds), len(base)))
        else:
            folds = np.arange(-_FOLDS, _FOLDS + 1)
            weights = np.ones((len(folds), len(base)))
            for end, reach in ((0, _FOLDS - base / band), (-1, _FOLDS + base / band)):
                weights[end] += reach**2 * polygamma(1, reach + 1)
        gains = response.gains((band * folds[:, None] + base).ravel())
        diffusion = response.diffusion(self.demographic)[:, None]
        driven = gains * diffusion if diffusion.shape[-1] == 1 else gains @ diffusion
        spectra = (driven[..., None, :] * gains.conj()[..., None, :, :]).sum(axis=-1)
        spectra = spectra.reshape(len(spectra), *weights.shape, *spectra.shape[2:])
        return (spectra * weights[..., None, None]).sum(axis=1) / self.spacing
