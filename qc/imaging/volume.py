"""All the traces of an image on one time axis, and their conditioning."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from acq.survey.shot import Span
from dsp.arrays import Bools, Floats, Ints
from dsp.condition import decon, fx, waves
from dsp.condition.traces import Band, balanced, band_gain, filtered, gained, muted, resampled, window
from dsp.errors import BadInput
from dsp.jit import cores, share
from qc.imaging.fans import Fans
from qc.imaging.image import Recording, Wish

T = TypeVar("T")
MAX_SAMPLES = 150_000_000
_A_PERIOD = 10  # samples
_TRIED = 5  # gathers, to decide on a step
_REVERSED = -0.7  # a trace's correlation with the usual wavelet
_RINGING = 2 / 3  # the share of the energy that must be predictable


@dataclass(eq=False)
class Volume:
    """A trace for each row of its fans, which its methods change in place. Its `figures` say what they did."""

    fans: Fans
    traces: Floats
    start_s: float  # after the shot
    sample_s: float
    period: float  # in samples, as are the arrivals
    arrivals: Floats
    band: Band = (0.0, 0.5)
    figures: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def load(cls, recording: Recording, fans: Fans, zero_s: float, last_s: float) -> "Volume":
        """From a little before the first pick to `last_s` after the shot, which is at `zero_s` on the recording."""
        rows = np.flatnonzero(fans.live)
        picks = recording.picks[fans.trace[rows]]
        period_s, sample_s = (
            float(np.nanmedian(picks["period"])),
            float(np.quantile(picks["sample_s"], 0.5, method="lower")),
        )
        sample_s *= max(1, int(period_s / sample_s / _A_PERIOD)) / (1 + (period_s < 0.75 * _A_PERIOD * sample_s))
        start_s = float(picks["time"].min()) - zero_s - 3 * period_s
        count = int((max(last_s, picks["time"].max() - zero_s + 3 * period_s) - start_s) / sample_s)
        if count * fans.trace.size > MAX_SAMPLES:
            raise BadInput(
                f"{fans.trace.size:,} traces of {count:,} samples are more than the limit of {MAX_SAMPLES:,} for an "
                "image. Raise the low end of --angle-range, or import part of the survey."
            )
        traces, row_of, first = np.zeros((fans.trace.size, count), np.float32), np.full(recording.picks.size, -1), 0
        row_of[fans.trace[rows]] = rows
        for block in recording.blocks():
            own, first = first + np.flatnonzero(row_of[first : first + len(block)] >= 0), first + len(block)
            if own.size:
                given, samples = recording.picks[own], block[own - first]
                offsets, step = (start_s + zero_s - given["delay"]) / given["sample_s"], sample_s / given["sample_s"][0]
                samples = samples[:, : int(offsets.max() + (count + 2 * _A_PERIOD) * step)]
                samples = samples - np.median(samples, axis=1, keepdims=True)
                samples *= window(samples.shape[1], np.array([4]), np.array([samples.shape[1] - 9]), 8)
                traces[row_of[own]] = resampled(samples, offsets, step, count)
        arrivals = fans.on_rows((picks["time"] - zero_s - start_s) / sample_s)
        return cls(fans, traces, start_s, sample_s, period_s / sample_s, arrivals)

    def each(self, change: Callable[[Any], Floats], groups: Sequence[Any] | None = None) -> None:
        """Replace the rows of each group, or else of each fan, with what `change` makes when it is given them."""
        chosen = self.fans.slices if groups is None else groups

        def work(first: int, stop: int) -> None:
            for rows in chosen[first:stop]:
                self.traces[rows] = change(rows)

        share(work, len(chosen), cores())

    def live_rows(self) -> list[Ints]:
        return [rows.start + np.flatnonzero(self.fans.live[rows]) for rows in self.fans.slices]

    def find_wavelet(self) -> tuple[Floats, int]:
        """The usual direct wave, and the sample of its pick. Notes its band, and turns reversed traces over."""
        live = np.flatnonzero(self.fans.live)
        some = live[:: live.size // 1000 + 1]
        wavelets, origin = decon.about_arrivals(self.traces[some], self.arrivals[some], self.period)
        usual, turned = np.median(wavelets, axis=0), np.zeros(self.arrivals.size, bool)

        def upright(rows: slice) -> Floats:
            alike = decon.about_arrivals(self.traces[rows], self.arrivals[rows], self.period)[0] @ usual
            turned[rows] = alike < _REVERSED * np.linalg.norm(usual)
            return self.traces[rows] * np.where(turned[rows], -1, 1)[:, None]

        self.each(upright)
        self.band, self.figures["reversed_traces"] = decon.band_of(usual), int(turned.sum())
        return usual, origin

    def balance(self) -> None:
        self.each(lambda rows: balanced(self.traces[rows], self.arrivals[rows], self.period))

    def remove_tube_waves(self, slowness: float) -> None:
        """Along whichever well they are plain in. They must be slower than the rock, whose `slowness` is given."""
        fans, least = self.fans, max(1 / waves.TUBE_M_S[1], 1.15 * slowness)
        for end, depths, groups in (
            (fans.other_end, fans.moving[:, 1], self.live_rows()),
            (fans.end, fans.fixed[:, 1], fans.across(fans.moving[:, 1])),
        ):
            groups = [rows for rows in groups if rows.size >= waves.MEDIAN_TRACES]
            step = fans.step if end != fans.end else Span.of(depths).step
            if not groups or not step or least * waves.TUBE_M_S[0] > 0.9:
                continue
            limits = np.array([least, 1 / waves.TUBE_M_S[0]]) * step / self.sample_s
            if moveout := waves.tube_slowness(map(self._late, _some(groups)), *limits):
                times = (depths - depths.min()) * moveout / step
                self.each(lambda rows: waves.without_tube_waves(self.traces[rows], times[rows]), groups)  # noqa: B023
                self.figures[f"tube_wave_in_{end}_well_m_s"] = round(step / moveout / self.sample_s)

    def remove_ringing(self) -> None:
        """Only where it rules, since the filter would also take the base of a bed for an echo of its top."""
        tried = [self._late(rows) for rows in _some(self.live_rows())]
        left = sum(np.sum(decon.without_ringing(each, self.period, self.band).astype(float) ** 2) for each in tried)
        if left < (1 - _RINGING) * (whole := sum(np.sum(each.astype(float) ** 2) for each in tried)):
            self.each(lambda rows: decon.without_ringing(self.traces[rows], self.period, self.band))
            self.figures["ringing_change_db"] = round(float(10 * np.log10(left / whole)), 1)

    def deconvolve(self, wish: Wish, wavelet: tuple[Floats, int], *, is_zero_phase: bool) -> None:
        """And band-pass, and scale so that the usual direct wave peaks at 1."""
        if wish.band_hz:
            low, high = (hz * self.sample_s for hz in wish.band_hz)
            if min(high, self.band[1]) <= max(low, self.band[0]):
                raise BadInput(f"--band misses the signal, which runs from {self.band_words}. Give a band within that.")
            self.band = max(low, self.band[0]), min(high, self.band[1])
        if wish.decon == "wiener":
            self.each(lambda rows: decon.spiked(self.traces[rows], self.period, self.band, is_zero_phase=is_zero_phase))
        else:
            response = decon.shaping(*wavelet, self.band) if wish.decon == "shaping" else None
            self.each(lambda rows: filtered(self.traces[rows], response or (lambda f: band_gain(f, self.band))))
        self.period = max(self.period, 1 / np.mean(self.band)) if wish.band_hz else self.period
        some = np.concatenate(_some(self.live_rows()))
        near = window(self.traces.shape[1], self.arrivals[some], self.arrivals[some] + self.period, self.period)
        peaks = np.take_along_axis(self.traces[some], np.abs(self.traces[some] * near).argmax(axis=1)[:, None], 1)
        self.traces /= np.float32(np.median(np.abs(peaks)) * np.sign(np.median(peaks)) or 1)

    def remove_direct(self, times: Floats, method: str) -> None:
        """Among traces of one offset if there are enough, since reflections differ most from it there."""
        groups = self.fans.across(self.fans.moving[:, 1] - self.fans.fixed[:, 1])
        if np.median(np.concatenate([[rows.size] * rows.size for rows in groups])) < waves.MEDIAN_TRACES:
            groups = self.live_rows()

        def without(rows: Ints) -> Floats:
            if method == "fk":
                return waves.without_direct_fk(self.traces[rows], times[rows])
            return waves.without_direct(self.traces[rows], times[rows], self.period)

        self.each(without, groups)

    def mute_shear(self) -> None:
        """The direct S wave, if there is one, which would be imaged as a reflector beyond the tools."""
        live, zero = np.flatnonzero(self.fans.live), -self.start_s / self.sample_s
        some = live[:: live.size // 1000 + 1]
        # Among traces of about one travel time, a reflection would pass for it.
        if np.std(self.arrivals[some]) < 0.08 * np.mean(self.arrivals[some] - zero):
            return
        if ratio := waves.shear_ratio(self.traces[some], zero, self.arrivals[some]):
            early, late = (zero + ratio * share * (self.arrivals - zero) for share in (0.97, 1.03))
            count, edge = self.traces.shape[1], self.period
            self.each(lambda rows: self.traces[rows] * (1 - window(count, early[rows] - edge, late[rows] + edge, edge)))
            self.figures["direct_s_muted_at_vp_vs"] = round(ratio, 2)

    def mute_and_gain(self, times: Floats) -> None:
        zero, edge = -self.start_s / self.sample_s, self.period
        self.each(lambda rows: gained(muted(self.traces[rows], times[rows] + edge / 2, edge), zero, times[rows]))

    def predict(self, wish: Wish) -> Bools:
        """Returns the rows that hold a trace, measured or filled."""
        live = self.fans.live
        groups = [rows for rows in self.fans.slices if wish.denoise or (wish.fill and not live[rows].all())]
        self.each(lambda rows: fx.predicted(self.traces[rows], live[rows], self.period, denoise=wish.denoise), groups)
        self.traces[~live & (not wish.fill)] = 0
        held = live | self.traces.any(axis=1)
        self.figures["filled_traces"] = int(np.sum(held & ~live))
        return np.asarray(held)

    @property
    def band_words(self) -> str:
        return f"{self.band[0] / self.sample_s:.0f} to {self.band[1] / self.sample_s:.0f} Hz"

    def _late(self, rows: Ints) -> Floats:
        return muted(self.traces[rows], self.arrivals[rows] + 1.5 * self.period, self.period)


def _some(groups: Sequence[T]) -> Sequence[T]:
    return groups[len(groups) // (2 * _TRIED) :: -(-len(groups) // _TRIED)]
