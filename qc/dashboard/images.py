"""The page of images from the whole waveform."""

from dataclasses import replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
from textual.app import ComposeResult
from textual.binding import BindingType
from textual.containers import Horizontal
from textual.widgets import Static

from dsp.jit import threads
from qc.dashboard import status
from qc.dashboard.cursor import unit
from qc.dashboard.errand import Errand, Progress
from qc.dashboard.gather import no_shots
from qc.dashboard.pages import Page, following, key
from qc.dashboard.panel import Panel
from qc.dashboard.picture import EMPTY, Axis, Blank, Glyphs, Picture, Scale
from qc.imaging.image import Image, Recording, Wish, Work
from qc.imaging.making import make_image
from qc.imaging.reflection import instantaneous
from qc.live.view import View
from qc.tomo.section import Section
from qc.tomo.wells import ENDS, Sonic

_CHOICES: dict[str, tuple[Any, ...]] = {
    "kind": ("migrate", "map", "diffraction"),
    "waves": ("both", "up", "down"),
    "approximation": ("rytov", "born"),
}


class ImagePage(Page):
    TITLE = "Image"
    BINDINGS: ClassVar[list[BindingType]] = [
        key("c", "cycle('kind')", "Migrated or mapped reflections, or diffraction tomography", "Show"),
        key("u", "update", "Make it again, from the shots and picks as they stand", "Update"),
        key("right_square_bracket,plus", "zoom(1)", "Zoom in depth", "Zoom", "] ["),
        key("left_square_bracket,minus", "zoom(-1)"),
        key("up", "scroll(-1)", "Scroll", "Scroll", "↑ ↓"),
        key("down", "scroll(1)"),
        key("e", "envelope", "The instantaneous amplitude of reflections", "Envelope"),
        key("v", "cycle('waves')", "Upgoing reflections, downgoing ones, or both"),
        key("a", "cycle('approximation')", "Rytov's approximation or Born's"),
    ]
    _wish, _zoom, _middle, _is_envelope, _shots = Wish(), 0, 0.5, False, 0

    def compose(self) -> ComposeResult:
        self.panels = {"source": Panel("well"), "image": Panel("image"), "receiver": Panel("well")}
        self._errand, self._notes = Errand[Image](lambda: self.call_later(self.dash.redraw)), Static(classes="notes")
        yield Horizontal(*self.panels.values())
        yield self._notes

    def on_unmount(self) -> None:
        self._errand.give_up()

    def draw(self, view: View, before: View | None) -> None:
        if view.settled and self._errand.asked != (view.store, self._wish):
            self.action_update()
        elif before and (len(view.shots), view.settled) == (len(before.shots), before.settled):
            return
        image = self._errand.result if self._errand.asked == (view.store, self._wish) else None
        self.panels["source"].display = self.panels["receiver"].display = bool(image and image.ties)
        self._notes.update(status.notes(image.warnings if image else ()))
        if image is None:
            waiting = "It is made when the shots pause. u makes it now." if view.shots else no_shots(view)
            why = self._errand.words if self._errand.asked == (view.store, self._wish) else waiting
            self.panels["image"].show(lambda *_: Blank("Image", why))
            return
        image = instantaneous(image) if self._is_envelope and image.wish.kind != "diffraction" else image
        (name, metres), half = unit(view), 2.0**-self._zoom / 2
        self._middle = float(np.clip(self._middle, half, 1 - half))
        y = Axis(f"depth, {name}", *(image.z[0] + np.ptp(image.z) * (self._middle + np.array([-half, half]))) / metres)
        stale = f" · of {self._shots} shots; u updates it" * (self._shots != len(view.shots))
        self.panels["image"].show(partial(_picture, view, image, y, f"{image.figures['traces_used']:,} traces{stale}"))
        for panel, end in zip(ENDS, sorted(ENDS, key=lambda end: image.tools[end][0, 0]), strict=True):
            self.panels[panel].show(partial(_tie, view, image, end, y))

    def action_update(self) -> None:
        view, dash = self.dash.drawn, self.dash
        if view.shots:
            self._shots = len(view.shots)
            self._errand.start((view.store, self._wish), partial(_made, view, self._wish, dash.sonics))
            self.call_later(dash.redraw)

    def action_cycle(self, name: str) -> None:
        self._wish = replace(self._wish, **{name: following(getattr(self._wish, name), _CHOICES[name])})
        self.action_update()

    def action_envelope(self) -> None:
        self._is_envelope = not self._is_envelope
        self.dash.redraw()

    def action_zoom(self, step: int) -> None:
        self._zoom = min(max(self._zoom + step, 0), 6)
        self.dash.redraw()

    def action_scroll(self, step: int) -> None:
        self._middle += step * 2.0**-self._zoom / 4
        self.dash.redraw()


def _made(view: View, wish: Wish, logs: dict[str, Sonic], progress: Progress) -> Image:
    """Through the tomogram on screen if its rays bend, and else through one that is made for the purpose."""
    recording = Recording(
        view.picks,
        lambda: (np.array([view.trace(index).samples for index in shot.traces]) for shot in view.shots),
        frozenset(shot.wavelet for shot in view.shots),
    )
    section = Section.of(view.study) if view.study and view.study.model.settings.bends else None
    with threads() as pool:
        return make_image(recording, section, wish, logs, Work(pool, progress))


def _picture(view: View, image: Image, y: Axis, caption: str, rows: int, columns: int) -> Picture:
    """Where a pixel spans several rows it shows their extreme, so that no reflector falls between two."""
    (name, metres), glyphs = unit(view), Glyphs(rows, columns)
    x = Axis(f"across, {name}", image.x[0] / metres, image.x[-1] / metres)
    across = np.rint(np.linspace(0, image.x.size - 1, columns)).astype(int)
    starts = np.searchsorted(image.z, np.linspace(y.low, y.high, rows + 1) * metres).clip(0, image.z.size - 1)
    values = np.where(image.fold > 0, image.amplitude, np.nan)[:, across]
    high, low = (each.reduceat(values, starts)[:-1] for each in (np.fmax, np.fmin))
    least, most = (float(f"{100 * limit:.2g}") for limit in image.limits)
    scale = Scale(image.colours, least, most, f"% {image.unit}")
    for places in image.tools.values():
        glyphs.plot(
            x.place(places[:, 0] / metres, columns).clip(0, columns - 0.1), y.place(places[:, 1] / metres, rows), "P"
        )
    pixels = scale.shade(100 * np.where(high >= -low, high, low))
    return Picture(image.title, pixels, x, y, scale, caption, {"P": "tools"}, glyphs=glyphs)


def _tie(view: View, image: Image, end: str, y: Axis, rows: int, columns: int) -> Picture | Blank:
    if (tie := image.ties.get(end)) is None:
        return Blank(f"{end.capitalize()} well", "No sonic log.")
    x, glyphs, most = Axis("", -1.05, 1.05), Glyphs(rows, columns), np.nanmax(np.abs([tie.beside, tie.synthetic]))
    for curve, ink in ((tie.beside, "line"), (tie.synthetic, "P")):
        glyphs.line(x.place(curve / most, columns), y.place(image.z / unit(view)[1], rows), ink)
    pixels, names = np.full((rows, columns), EMPTY), {"P": "log", "line": "image"}
    return Picture(
        f"{end.capitalize()} well", pixels, x, y, caption=f"r = {tie.correlation:.2f}", key=names, glyphs=glyphs
    )
