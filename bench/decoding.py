"""The decoders against SciPy. Every peer works in float32, gets the same threads, and must give the same traces."""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import fft, signal

from bench.timing import Result, race
from dsp.arrays import Floats
from dsp.decode.decoder import Decoder
from dsp.design import design
from dsp.jit import cores
from dsp.signature import Kind, Signature, Spec

SIZES = ((9, 3), (96, 8), (96, 16))
Peer = Callable[[Floats, int], Floats]


def _signature(kind: Kind, sources: int) -> Signature:
    degree = {3: 11, 8: 11, 16: 12}[sources] if kind == "mseq" else None
    return design(Spec(kind, sources, (350, 2350), 1e-4, 1000, memory_samples=600_000, degree=degree))


def _pilots(signature: Signature) -> Floats:
    return np.asarray(signature.drive / np.sum(signature.drive**2, axis=1, keepdims=True))


def _wrapped(record: Floats, extra: int) -> Floats:
    return np.concatenate([record, record[:, :extra]], axis=1)


def _fftconvolve(signature: Signature) -> Peer:
    """One real call for each source, on all channels at once. An envelope is taken of the wanted lags alone."""
    listen, pilots = signature.listen_samples, _pilots(signature)[:, ::-1]
    if not signature.periodic:
        pilots = pilots[:, listen - 1 :]

    def decode(record: Floats, threads: int) -> Floats:
        record = _wrapped(record, listen - 1) if signature.periodic else record
        with fft.set_workers(threads):
            each = [signal.fftconvolve(record, pilot[None], "valid", axes=1) for pilot in pilots]
            return np.array([np.abs(signal.hilbert(x)) for x in each] if signature.wavelet == "envelope" else each)

    return decode


def _cached_each(signature: Signature) -> Peer:
    """One forward transform at a fast length, and one inverse for each source."""
    listen = signature.listen_samples
    size = fft.next_fast_len(signature.record_samples + listen - 1, real=True)
    spectra = fft.rfft(_pilots(signature), size).conj()

    def decode(record: Floats, threads: int) -> Floats:
        spectrum = fft.rfft(_wrapped(record, listen - 1), size, workers=threads)
        return np.array([fft.irfft(spectrum * s, size, overwrite_x=True, workers=threads)[:, :listen] for s in spectra])

    return decode


def _cached_once(signature: Signature, *, padded: bool) -> Peer:
    """One inverse for all the sources, which are shifts of one code: at the period's own length, or at a fast one."""
    listen, shift = signature.listen_samples, signature.spec.shift_samples or 0
    extra = (signature.sources - 1) * shift + listen - 1
    size = fft.next_fast_len(signature.record_samples + extra, real=True) if padded else signature.record_samples
    pilot = fft.rfft(_pilots(signature)[0], size).conj()

    def decode(record: Floats, threads: int) -> Floats:
        spectrum = fft.rfft(_wrapped(record, extra) if padded else record, size, workers=threads)
        spectrum *= pilot
        lags = fft.irfft(spectrum, size, overwrite_x=True, workers=threads)
        return np.array([lags[:, source * shift : source * shift + listen] for source in range(signature.sources)])

    return decode


def _working_bytes(run: Callable[[], object]) -> int:
    """numba allocates through Python, so its scratch arrays count. The FFT's own scratch of a few rows does not."""
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _threads(channels: int) -> int:
    return cores() if channels > 9 else 1


def _speed(kind: Kind, channels: int, sources: int) -> Iterator[Result]:
    signature = _signature(kind, sources)
    record = np.random.default_rng(0).standard_normal((channels, signature.record_samples), np.float32)
    threads = _threads(channels)
    peers = {"fftconvolve": _fftconvolve(signature)}
    if kind == "mseq":
        peers["each"] = _cached_each(signature)
        peers |= {"once": _cached_once(signature, padded=False), "padded": _cached_once(signature, padded=True)}
    ours = partial(Decoder(signature).decode, record, threads=threads)
    traces = ours()
    # The peer's envelope rings from its window's ends.
    compared, tolerance = (slice(300, -300), 0.1) if signature.wavelet == "envelope" else (slice(None), 1e-3)
    for name, peer in peers.items():
        if np.abs(peer(record, threads) - traces)[..., compared].max() > tolerance * np.abs(traces).max():
            raise AssertionError(f"{name} and xwell disagree on {kind}")
    rivals: dict[str, Callable[[], object]] = {name: partial(peer, record, threads) for name, peer in peers.items()}
    times = race({"ours": ours, "copy": record.copy, **rivals})

    def against(peer: str, seconds: float, target: float) -> Result:
        detail = f"{times['ours'] * 1e3:.3g} ms against {seconds * 1e3:.3g} ms, {threads} thread(s)"
        return Result(f"{kind} {channels}x{sources} vs {peer}", seconds / times["ours"], target, detail)

    yield against("fftconvolve", times["fftconvolve"], 50 if kind == "mseq" else 2)
    if kind == "mseq":
        yield against("scipy.fft, cached", min(times["each"], times["once"], times["padded"]), 5)
        yield against("a copy of the record", times["copy"], 0)


def _memory(kind: Kind, channels: int, sources: int) -> Result:
    signature = _signature(kind, sources)
    record = np.zeros((channels, signature.record_samples), np.float32)
    decode = partial(Decoder(signature).decode, record, threads=_threads(channels))
    decoded = decode().nbytes
    times = _working_bytes(decode) / decoded
    detail = f"{times:.2f} times the decoded record, which is included"
    return Result(f"{kind} {channels}x{sources} memory limit / used", 5 / times, 1, detail)


def results() -> Iterator[Result]:
    for kind in ("mseq", "sweep", "gold", "golay", "pulse-sequence", "pulse"):
        for channels, sources in ((9, 1), *SIZES) if kind == "sweep" else SIZES:
            if kind in ("mseq", "sweep"):
                yield from _speed(kind, channels, sources)
            yield _memory(kind, channels, sources)
