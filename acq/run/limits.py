"""Holding a plan against what the tools say that they can do."""

from acq.plan.reading import Job
from acq.wire.messages import Feature, Role
from acq.wire.tools import Receiver, Source, Tool
from dsp.errors import BadInput


def check_limits(job: Job, source: Source, receiver: Receiver) -> None:
    plan = job.plan
    _check_tool(job, source, Role.SOURCE, "sources.elements", plan.sources.elements, plan.element_spacing)
    _check_tool(job, receiver, Role.RECEIVER, "receivers.channels", plan.receivers.channels, plan.channel_spacing)
    if plan.is_single_well and plan.sources.elements != source.identity.sensors:
        raise BadInput(
            f"sources.elements: in a single well it places the array, so it must be the {source.identity.sensors} "
            f"that {source.link.name} has."
        )
    recording, limits, name = plan.recording, receiver.limits, receiver.link.name
    if recording.stacks > limits.most_stacks:
        raise BadInput(f"recording.stacks: {name} sums at most {limits.most_stacks}. Use surface_stacks for more.")
    if recording.gain_db is not None and not limits.least_gain_db <= recording.gain_db <= limits.most_gain_db:
        raise BadInput(f"recording.gain_db: {name} takes {limits.least_gain_db} to {limits.most_gain_db}.")
    for key, corners in (("low_cut_hz", limits.low_cuts_hz), ("high_cut_hz", limits.high_cuts_hz)):
        if getattr(recording, key) not in corners:
            raise BadInput(f"recording.{key}: {name} takes {' or '.join(map(str, corners))}; 0 is no filter.")
    needs = (
        (recording.monitor_channel, receiver, Feature.MONITOR, "recording.monitor_channel", "analog line"),
        (plan.source_well.gamma_log, source, Feature.GAMMA, "source_well.gamma_log", "gamma-ray counter"),
        (
            plan.receiver_well.gamma_log and not plan.is_single_well,
            receiver,
            Feature.GAMMA,
            "receiver_well.gamma_log",
            "gamma-ray counter",
        ),
    )
    for asked, tool, feature, key, part in needs:
        if asked and not tool.has(feature):
            raise BadInput(f"{key}: {tool.link.name} has no {part}. Remove the key.")


def _check_tool(job: Job, tool: Tool, role: Role, key: str, sensors: int, spacing: float) -> None:
    has, name, plan, signature = tool.identity, tool.link.name, job.plan, job.signature
    if has.role != role:
        raise BadInput(f"{name} is not a {role.name.lower()}. Swap --source and --receiver.")
    if has.sensors < sensors:
        raise BadInput(f"{key} is {sensors}, but {name} has {has.sensors}. Change the plan to match.")
    if sensors > 1 and abs(has.spacing_um / 1e6 - spacing) > 0.002:
        raise BadInput(
            f"the plan puts {key} {spacing / plan.metres:g} {plan.survey.units} apart, but those of {name} are "
            f"{has.spacing_um / 1e6 / plan.metres:g} {plan.survey.units} apart. Change the plan to match."
        )
    if has.memory_samples < signature.record_samples:
        raise BadInput(
            f"the record has {signature.record_samples:,} samples, but {name} holds {has.memory_samples:,}. "
            f"Set tool.memory_samples = {has.memory_samples}."
        )
    if has.least_interval_ns > job.interval_ns:
        raise BadInput(f"recording.sample_us: {name} needs {has.least_interval_ns / 1e3:g} or more.")
