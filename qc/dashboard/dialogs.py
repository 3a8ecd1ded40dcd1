"""The dashboard's dialogs."""

from collections.abc import Sequence
from typing import ClassVar

from rich.table import Table
from textual.app import ComposeResult
from textual.binding import Binding, BindingType
from textual.containers import VerticalScroll
from textual.screen import ModalScreen
from textual.widgets import Input, Label, Static

from acq.stream.messages import MAX_NOTE_CHARACTERS


class Confirm(ModalScreen[bool]):
    BINDINGS: ClassVar[list[BindingType]] = [("y", "dismiss(True)"), ("n,escape,q", "dismiss(False)")]

    def __init__(self, question: str) -> None:
        super().__init__()
        self._question = question

    def compose(self) -> ComposeResult:
        yield Label(f"{self._question}\n\ny  yes      n  no", classes="dialog", markup=False)


class Note(ModalScreen[str]):
    BINDINGS: ClassVar[list[BindingType]] = [("escape", "dismiss('')")]

    def compose(self) -> ComposeResult:
        field = Input(max_length=MAX_NOTE_CHARACTERS, classes="dialog")
        field.border_title, field.border_subtitle = "Note for the log", "Enter saves, Esc cancels"
        yield field

    def on_input_submitted(self, event: Input.Submitted) -> None:
        self.dismiss(event.value.strip())


class Keys(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [("escape,q,question_mark,enter", "dismiss")]

    def __init__(self, bindings: Sequence[Binding]) -> None:
        super().__init__()
        self._listed = [binding for binding in bindings if binding.tooltip]

    def compose(self) -> ComposeResult:
        table = Table.grid(padding=(0, 2))
        for binding in self._listed:
            table.add_row(f"[bold #ffb000]{binding.key_display or binding.key}", binding.tooltip)
        box = VerticalScroll(Static(table), classes="dialog")
        box.border_title, box.border_subtitle = "Keys", "Esc closes"
        yield box
