"""xwell plan"""

from pathlib import Path
from typing import Annotated

import typer

from xwell import output
from xwell.commands.options import PlanFile


def new(file: Annotated[Path, typer.Argument(metavar="FILE", help="A new file.")], json: output.Json = False) -> None:
    """Write a commented plan to edit."""
    from acq.files import whole_file
    from acq.plan.template import template
    from dsp.errors import BadInput

    if file.exists():
        raise BadInput(f"{file} exists already. Name a new file.")
    with whole_file(file) as partial:
        partial.write_text(template(), "utf-8")
    output.result({"plan": str(file)}, json)


def check(plan: PlanFile, json: output.Json = False) -> None:
    """Validate a plan, and predict its shots, traces, rig time and disk."""
    from acq.files import blaming
    from acq.plan.cautions import cautions
    from acq.plan.forecast import forecast, slowest_wave_m_s
    from acq.plan.reading import load_job
    from acq.units import duration
    from dsp.decode.shot import ShotDecoder

    job = load_job(plan)
    with blaming(plan):
        ShotDecoder(job.signature, job.settings, measured=job.signature.drive)
    cost, schedule = forecast(job), job.schedule
    fields = {
        "name": job.plan.survey.name,
        "separation_m": round(job.wells.separation, 3),
        "source_stations": schedule.source_depths.size,
        "receiver_stations": schedule.receiver_depths.size,
        "shots": schedule.shots,
        "traces": schedule.traces,
        "record_samples": job.signature.record_samples,
        "rig_time": duration(cost.rig_s),
        "rig_time_s": round(cost.rig_s),
        "setup_s": round(cost.setup_s),
        "moving_s": round(cost.moving_s),
        "firing_s": round(cost.firing_s),
        "waiting_s": round(cost.waiting_s),
        "sending_s": round(cost.sending_s),
        "winch_m_per_min": job.plan.tool.winch_m_per_min,
        "disk_mb": round(cost.disk_bytes / 1e6, 2),
        "slowest_wave_m_s": round(slowest_wave_m_s(job)),
    }
    output.result(fields, json, cautions(job))
