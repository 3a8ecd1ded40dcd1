"""xwell codes and decode"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from xwell import output
from xwell.commands.options import PlanFile, number

_LEAKY_DB = -50


def codes(
    plan: PlanFile,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the drive: (sources, samples), .npy.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw it all, as .png, .svg or .pdf.")] = None,
    json: output.Json = False,
) -> None:
    """Report the signature that a plan gets, and how well it separates."""
    from acq.files import blaming, require_output
    from acq.formats.waveforms import write_npy
    from acq.plan.cautions import signature_cautions
    from acq.plan.reading import load_job
    from dsp.decode.decoder import Decoder
    from dsp.merit import merit

    job = load_job(plan)
    signature, spec = job.signature, job.signature.spec
    for path in filter(None, (out, plot)):
        require_output(path, *job.files)
    with blaming(plan):
        decoder = Decoder(signature, job.settings.method)
    figures = merit(decoder)
    if plot:
        from qc.codes_plot import plot_codes

        plot_codes(plot, signature, figures)
    if out:
        write_npy(out, job.drives)

    def ms(samples: int | None) -> float | None:
        return samples and round(samples * spec.sample_s * 1e3, 6)

    fields = {
        "kind": spec.kind,
        "sources": signature.sources,
        "periodic": signature.periodic,
        "record_samples": signature.record_samples,
        "listen_samples": signature.listen_samples,
        "sample_us": round(spec.sample_s * 1e6, 6),
        "period_ms": ms(signature.record_samples),
        "degree": spec.degree,
        "chip_samples": spec.chip_samples,
        "shift_ms": ms(spec.shift_samples),
        "pulses": spec.pulses,
        "bands_hz": [[round(edge, 1) for edge in band] for band in signature.bands_hz] or None,
        "wavelet": job.wavelet,
        "method": decoder.method,
        "energy_ms": round(figures.energy_s * 1e3, 3),
        "in_band_share": round(figures.in_band, 3),
        "side_lobe_db": round(figures.side_lobe_db, 1),
        "crosstalk_db": figures.crosstalk_db and round(figures.crosstalk_db, 1),
        "noise_cost_db": round(figures.noise_cost_db, 1),
        "gain_db": round(figures.gain_db, 1),
        "crosstalk_meter": signature.has_empty_slot,
    }
    warnings = signature_cautions(job)
    if figures.crosstalk_db is not None and figures.crosstalk_db > _LEAKY_DB:
        warnings.append(f'crosstalk of {fields["crosstalk_db"]} dB can hide a weak arrival. kind = "mseq" has none.')
    output.result(fields, json, warnings)


def decode(
    paths: Annotated[list[Path], typer.Argument(metavar="PLAN RECORD | SURVEY", show_default=False)],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The traces as .npy, or a new survey.")],
    method: Annotated[Literal["auto", "correlation", "least-squares"] | None, typer.Option()] = None,
    drive: Annotated[Literal["ideal", "measured"] | None, typer.Option(help="Which drive to undo.")] = None,
    stack: Annotated[Literal["mean", "diversity"] | None, typer.Option()] = None,
    stack_when: Annotated[Literal["before", "after"] | None, typer.Option(help="Against decoding.")] = None,
    drift: Annotated[Literal["timed", "estimate", "off"] | None, typer.Option(help="How it is found.")] = None,
    measured: Annotated[Path | None, typer.Option(metavar="FILE", help="A RECORD's measured drive, .npy.")] = None,
    drift_ppm: Annotated[float | None, number("A RECORD's timed drift.", -1000, 1000)] = None,
    json: output.Json = False,
) -> None:
    """Decode one record in a .npy file, or a stored survey again.

    Settings that are not given are those of the plan or the survey.
    """
    from acq.files import is_database, require_file
    from dsp.errors import BadInput

    given = {"method": method, "drive": drive, "stack": stack, "stack_when": stack_when, "drift": drift}
    changes: dict[str, str] = {key: value for key, value in given.items() if value}
    require_file(paths[0])
    if len(paths) != (1 if is_database(paths[0]) else 2):
        raise BadInput(f"{paths[0]}: give a plan and a record, or a survey alone.")
    if len(paths) == 2:
        from acq.plan.records import decode_file

        fields, warnings = decode_file(paths[0], paths[1], out, changes, measured, drift_ppm)
        output.result(fields, json, warnings)
        return
    if measured or drift_ppm is not None:
        raise BadInput("--measured and --drift-ppm serve a single record. A survey holds its own.")
    from acq.survey.decoding import decode_again
    from acq.survey.reader import SurveyFile

    with SurveyFile(paths[0]) as survey, output.progress("Decoding") as progress:
        decode_again(survey, out, changes, progress)
    with SurveyFile(out) as survey:
        output.result(survey.info(), json)
