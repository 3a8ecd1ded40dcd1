"""python -m bench.spoilers: the tables of docs/codes.md, measured on the simulator's physics without the link."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from acq.plan.reading import make_job
from acq.plan.template import template
from acq.survey.shot import HEADER, Shot
from acq.wire.messages import ADC_FULL_SCALE, DAC_FULL_SCALE, Listen
from acq.wire.tools import to_dac
from dsp.arrays import Bools, Floats
from dsp.decode.decoder import Method
from dsp.decode.shot import Decoded, Settings, ShotDecoder, Take
from dsp.errors import BadInput
from dsp.merit import decibels, merit
from qc.picking.picker import pick_shot
from sim.digitiser import Channel, Firing, digitise
from sim.world import Conditions, World

FAMILIES: dict[str, tuple[str, Method]] = {
    "mseq, shifted": ('"mseq"', "auto"),
    "mseq, distinct": ('"mseq"\nsequences = "distinct"', "auto"),
    "gold": ('"gold"', "auto"),
    "gold, correlation": ('"gold"', "correlation"),
    "golay": ('"golay"', "auto"),
    "ecode (2 elements)": ('"ecode"', "auto"),
    "sweep": ('"sweep"', "auto"),
    "pulse-sequence": ('"pulse-sequence"', "auto"),
    "pulse": ('"pulse"', "auto"),
}


@dataclass(frozen=True)
class Spoiler:
    conditions: Conditions
    settings: dict[str, str] = field(default_factory=dict)
    flipped: bool = False


SPOILERS = {
    "converters": Spoiler(Conditions(noise=0)),
    "tube waves": Spoiler(Conditions(noise=0, tube_waves=1)),
    "1 % harmonics": Spoiler(Conditions(noise=0, distortion=0.01)),
    "…flipped": Spoiler(Conditions(noise=0, distortion=0.01), flipped=True),
    "20 ppm": Spoiler(Conditions(noise=0, drift_ppm=20), {"drift": "off"}),
    "…timed": Spoiler(Conditions(noise=0, drift_ppm=20)),
    "…estimated": Spoiler(Conditions(noise=0, drift_ppm=20), {"drift": "estimate"}),
}
_WRONG_US = 300  # a pick this far out is on another wiggle
_SOURCE_Z, _ARRAY_Z = 1050.0, (1030.0, 1066.0, 1100.0)


class Trial:
    def __init__(self, family: str, spoiler: Spoiler) -> None:
        kind, method = FAMILIES[family]
        text = template().replace('kind = "mseq"', f"kind = {kind}\n#")
        job = make_job(text.replace("elements = 3", "elements = 2") if "ecode" in kind else text)
        self.plan, self.signature = job.plan, job.signature
        self.decoder = ShotDecoder(self.signature, Settings(method, **spoiler.settings))  # type: ignore[arg-type]
        self._world, self._flipped = World(job, spoiler.conditions), spoiler.flipped

    def shoot(self, elements: Bools, array_z: float) -> Decoded:
        signature, world, stacks = self.signature, self._world, self.plan.recording.stacks
        listen = Listen(signature.record_samples, round(signature.spec.sample_s * 1e9), signature.priming, stacks)
        takes, noise = [], np.random.default_rng(int(array_z))
        for polarity in (1, -1)[: 1 + self._flipped]:
            sound = world.amplified(polarity * to_dac(signature.drive) / DAC_FULL_SCALE)[elements]
            depths = _SOURCE_Z + self.plan.element_offsets[elements]
            firing = Firing(sound, depths, signature.priming + stacks, signature.spec.sample_s)
            sums = digitise(
                world, firing, listen, [Channel(z) for z in array_z + self.plan.channel_offsets], noise
            ).sums
            takes.append(Take(sums / (stacks * ADC_FULL_SCALE), polarity, stacks, world.conditions.drift_ppm / 1e6))
        return self.decoder.decode(takes)

    def leak_db(self) -> float:
        """With one element firing, the peak of the others' traces against its own, on the worst channel."""
        worst = 0.0
        for alone in np.eye(self.signature.sources, dtype=bool):
            peaks = np.abs(self.shoot(alone, _ARRAY_Z[1]).traces).max(axis=2)
            worst = max(worst, float(np.max(peaks[~alone] / peaks[alone])))
        return decibels(worst)

    def pick_errors_us(self) -> Floats:
        """With all elements firing. A declined pick is NaN."""
        world, signature, errors = self._world, self.signature, []
        for array_z in _ARRAY_Z:
            decoded = self.shoot(np.ones(signature.sources, bool), array_z)
            traces = decoded.traces.reshape(-1, signature.listen_samples)
            shot = Shot(1, 0, signature.spec.sample_s, signature.wavelet, np.zeros(len(traces), HEADER), traces)
            if meter := decoded.crosstalk:
                shot = replace(shot, crosstalk_db=meter.level_db, crosstalk_visible=meter.is_visible)
            true = [
                world.first_arrivals(z, array_z + self.plan.channel_offsets)
                for z in _SOURCE_Z + self.plan.element_offsets
            ]
            errors.append(np.abs(pick_shot(shot)["time"] - np.concatenate(true)) * 1e6)
        return np.concatenate(errors)


def _leak(trial: Trial) -> str:
    return f"{trial.leak_db():.0f}"


def _errors(trial: Trial) -> str:
    errors = trial.pick_errors_us()
    shares = {"declined": np.isnan(errors).mean(), "wrong": np.mean(errors > _WRONG_US)}
    good = errors[errors <= _WRONG_US]
    rms = [f"{np.sqrt(np.mean(good**2)):.1f}"] if good.size else []
    return ", ".join(rms + [f"{share * 100:.0f} % {word}" for word, share in shares.items() if share])


def _cell(family: str, spoiler: Spoiler, measure: Callable[[Trial], str]) -> str:
    try:
        return measure(Trial(family, spoiler))
    except BadInput:
        return "refused"


def _table(title: str, columns: list[str], rows: dict[str, list[str]]) -> None:
    print(f"\n| {title} | {' | '.join(columns)} |\n|---|{'--:|' * len(columns)}")
    for name, cells in rows.items():
        print(f"| {name} | {' | '.join(cells).replace('-', '−')} |")


def main() -> None:
    basics = {}
    for family in FAMILIES:
        noisy = Trial(family, Spoiler(Conditions()))
        figures, samples = merit(noisy.decoder.decoder), noisy.signature.record_samples
        numbers = figures.gain_db, figures.noise_cost_db, figures.side_lobe_db, figures.crosstalk_db
        basics[family] = [f"{samples:,}", *(f"{number:z.0f}" for number in numbers), _errors(noisy)]
    columns = ["record samples", "gain, dB", "noise cost, dB", "side lobes, dB", "leak, dB", "pick error in noise, µs"]
    _table("Family", columns, basics)
    for title, measure in (("Leak, dB", _leak), ("Pick error, µs", _errors)):
        rows = {family: [_cell(family, spoiler, measure) for spoiler in SPOILERS.values()] for family in FAMILIES}
        _table(title, list(SPOILERS), rows)


if __name__ == "__main__":
    main()
