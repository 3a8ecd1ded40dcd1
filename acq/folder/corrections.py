"""The crew's corrections to the positions of a watched record."""

from dataclasses import replace

import msgspec
import numpy as np

from acq.depth.words import Given
from acq.folder.holdings import Held, Holdings
from acq.survey.shot import Details, Flag, Shot
from dsp.errors import BadInput

NAMES = ("source", "receiver", "spacing", "separation")


def corrected(holdings: Holdings, held: Held, given: dict[str, Given]) -> tuple[Shot, Details]:
    """`receiver` is the depth of the first channel. The others keep their distances from it, or take the `spacing`."""
    shot, details = holdings.survey.shot(held.number), holdings.survey.details(held.number)
    headers = shot.headers.copy()
    headers["flags"][unplaced := list(held.origin.unplaced)] &= ~int(Flag.AUXILIARY)
    if not (data := headers[is_data := headers["flags"] & Flag.AUXILIARY == 0]).size:
        raise BadInput(f"shot {held.number} has only auxiliary traces, which need no depth.")
    if "spacing" in given:
        step = given["spacing"].applied(float(np.diff(data["receiver_z"]).mean()) if data.size > 1 else 0.0)
        if not step and data.size > 1:
            raise BadInput("a spacing of 0 would put every channel at one depth.")
        data["receiver_z"] = data["receiver_z"][0] + step * np.arange(data.size)
    for end in {"source", "receiver"} & given.keys():
        data[f"{end}_z"] += given[end].applied(first := float(data[f"{end}_z"][0])) - first
    if "separation" in given:
        east, north = (data[f"receiver_{axis}"] - data[f"source_{axis}"] for axis in ("east", "north"))
        apart, bearing = given["separation"].applied(float(np.hypot(east, north)[0])), np.arctan2(north, east)
        data["receiver_east"] = data["source_east"] + apart * np.cos(bearing)
        data["receiver_north"] = data["source_north"] + apart * np.sin(bearing).round(12)
        data["receiver_x"] = data["source_x"] + np.copysign(apart, data["receiver_x"] - data["source_x"])
    if unplaced and not (data["source_z"].any() and np.ptp(data["receiver_z"]) + (data.size == 1)):
        raise BadInput(f"shot {held.number} has no depths yet, so give source=, receiver= and spacing= together.")
    headers[is_data] = data
    if unplaced:
        holdings.put_on_section(headers)
    origin = msgspec.structs.replace(held.origin, is_corrected=True, unplaced=())
    return replace(shot, headers=headers), msgspec.structs.replace(details, origin=origin)
