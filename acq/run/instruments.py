"""Instrument tests and the noise monitor. The source makes no sound in any of them."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from acq.errors import Spoiled
from acq.plan.forecast import TEST_GATE_S, TEST_SAMPLES
from acq.plan.reading import Job
from acq.run.trucks import Meanwhile, Trucks
from acq.survey.shot import Flag, Record
from acq.wire import messages as wire
from acq.wire.messages import Feature, Input
from acq.wire.tools import Reading
from dsp.arrays import Floats, Ints
from dsp.decode.drift import MAX_DRIFT

MOST_NOISE_DB, MOST_OFFSET, MOST_GAIN_ERROR = -70, 0.001, 0.05
_TONE_STACKS, _NOISE_SAMPLES = 8, 1024
_MONITOR_ERROR = 0.1


@dataclass(frozen=True, eq=False)
class Tested:
    figures: dict[str, Any]
    failures: list[str]
    flags: Ints  # for the traces of each of the tool's channels


def test_instruments(job: Job, trucks: Trucks, meanwhile: Meanwhile) -> Tested:
    """Of all the tool's channels, since the crew may bring more into use. Only those in use can fail."""
    figures, failures = _test_time_break(job, trucks, meanwhile)
    flags = np.zeros(trucks.receiver.identity.sensors, int)
    if trucks.receiver.has(Feature.TESTS):
        shorted, tone = (_test_record(job, trucks, source, meanwhile) for source in (Input.SHORTED, Input.TONE))
        sent = wire.TONE_LEVEL * np.sin(2 * np.pi * np.arange(tone.shape[1]) / wire.TONE_SAMPLES)
        noise_db, offset, gain = decibels(shorted.std(axis=1)), shorted.mean(axis=1), tone @ sent / (sent @ sent)
        gain_error = np.abs(gain) - 1
        verdicts = (
            (noise_db > MOST_NOISE_DB, Flag.FAILED_TEST, noise_db, f"has noise of {{:.0f}} dB, over {MOST_NOISE_DB}"),
            (np.abs(offset) > MOST_OFFSET, Flag.FAILED_TEST, offset, "is offset by {:.2%} of full scale"),
            (np.abs(gain_error) > MOST_GAIN_ERROR, Flag.FAILED_TEST, np.abs(gain), "has {:.0%} of its gain"),
            (gain < -0.1, Flag.REVERSED, gain, "is reversed"),
        )
        used = trucks.channels(job)
        for failed, flag, values, words in verdicts:
            flags |= failed * int(flag)
            failures += [f"channel {n} {words.format(values[i])}" for n, i in enumerate(used, 1) if failed[i]]
        figures |= {
            "noise_db": noise_db[used].round(1).tolist(),
            "offset_percent": (100 * offset[used]).round(3).tolist(),
            "gain": np.abs(gain[used]).round(3).tolist(),
            "polarity": np.where(gain[used] < -0.1, -1, 1).tolist(),
        }
    return Tested({"passed": not failures, **figures}, failures, flags)


def listen_to_noise(job: Job, trucks: Trucks, gains_db: Ints, meanwhile: Meanwhile) -> Floats:
    """Each hydrophone's RMS through the plan's filters, in dB of full scale at a gain of 0 dB."""
    keys, samples = job.plan.recording, min(_NOISE_SAMPLES, job.signature.record_samples)
    listen = wire.Listen(
        samples, job.interval_ns, 0, 1, at_once=True, low_cut_hz=keys.low_cut_hz, high_cut_hz=keys.high_cut_hz
    )
    trucks.receiver.listen(listen, gains_db)
    return decibels(trucks.await_record(0, trucks.channels(job), meanwhile).rms / 10 ** (gains_db / 20))


def monitor_disagrees(record: Record) -> bool:
    """Whether the analog line and the digital channel beside it differ by more than noise explains.

    The stack holds the period that the line carried, so one regresses on the other with a slope of 1 even in noise.
    """
    channel = record.setup.monitor_channel - 1
    if record.monitor is None or record.clipped[channel]:
        return False
    analog, digital = record.monitor_samples.astype(float), record.samples[channel].astype(float)
    power = digital @ digital
    if not power:
        return bool(analog.any())
    slope = analog @ digital / power
    return bool(abs(slope - 1) > _MONITOR_ERROR + 5 * np.std(analog - slope * digital) / np.sqrt(power))


def decibels(shares: Floats) -> Floats:
    return np.asarray(20 * np.log10(np.maximum(shares, 1e-7)))


def scales(reading: Reading, stacks: int, gains_db: Ints) -> Floats:
    """From a count to a share of full scale at a gain of 0 dB."""
    return np.asarray(2.0**reading.exponents / (stacks * wire.ADC_FULL_SCALE * 10 ** (gains_db / 20)))


def unity_gains(trucks: Trucks, channels: int) -> Ints:
    limits = trucks.receiver.limits
    return np.full(channels, np.clip(0, limits.least_gain_db, limits.most_gain_db))


def _test_record(job: Job, trucks: Trucks, source: Input, meanwhile: Meanwhile) -> Floats:
    receiver = trucks.receiver
    channels, gains_db = range(receiver.identity.sensors), unity_gains(trucks, receiver.identity.sensors)
    samples = min(TEST_SAMPLES, receiver.identity.memory_samples // wire.TONE_SAMPLES * wire.TONE_SAMPLES)
    stacks = min(_TONE_STACKS, receiver.limits.most_stacks) if source == Input.TONE else 1
    receiver.listen(wire.Listen(samples, job.interval_ns, 0, stacks, input=source, at_once=True), gains_db)
    reading = trucks.await_record(0, channels, meanwhile)
    return np.asarray(receiver.read(0, channels, samples, meanwhile) * scales(reading, stacks, gains_db)[:, None])


def _test_time_break(job: Job, trucks: Trucks, meanwhile: Meanwhile) -> tuple[dict[str, Any], list[str]]:
    trucks.receiver.listen(wire.Listen(1, job.interval_ns, 0, 1), unity_gains(trucks, 1))
    trucks.source.gate(TEST_GATE_S)
    trucks.await_silence(TEST_GATE_S, meanwhile)
    try:
        drift, delay_s = trucks.await_record(0, range(1), meanwhile).timing(TEST_GATE_S)
    except Spoiled:
        trucks.receiver.abort()
        return {}, ["no time break reached the receiver"]
    failures = [f"the time break is {delay_s * 1e6:+.0f} µs off"] * (abs(delay_s) > job.signature.spec.sample_s)
    failures += [f"the trucks' clocks differ by {drift * 1e6:,.0f} ppm"] * (abs(drift) > MAX_DRIFT)
    return {"time_break_us": round(delay_s * 1e6, 1), "drift_ppm": round(drift * 1e6)}, failures
