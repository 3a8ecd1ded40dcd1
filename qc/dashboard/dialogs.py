"""The dashboard's dialogs."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

from rich.table import Table
from rich.text import Text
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


class Ask(ModalScreen[str | None]):
    """Gives None if it is cancelled."""

    BINDINGS: ClassVar[list[BindingType]] = [("escape", "dismiss(None)")]

    def __init__(self, title: str, hint: str = "", text: str = "") -> None:
        super().__init__()
        self._title, self._hint, self._text = title, hint, text

    def compose(self) -> ComposeResult:
        field = Input(
            self._text, max_length=MAX_NOTE_CHARACTERS, placeholder=self._hint, classes="dialog", select_on_focus=False
        )
        field.border_title, field.border_subtitle = self._title, "Enter accepts, Esc cancels"
        yield field

    def on_input_submitted(self, event: Input.Submitted) -> None:
        self.dismiss(event.value.strip())


class Keys(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [("escape,q,question_mark,enter", "dismiss")]

    def __init__(self, groups: Mapping[str, Sequence[BindingType]]) -> None:
        super().__init__()
        self._groups = groups

    def compose(self) -> ComposeResult:
        table = Table.grid(padding=(0, 2))
        for number, (title, bindings) in enumerate(self._groups.items()):
            table.add_row("", Text("\n" * bool(number) + title, "bold"))
            for binding in bindings:
                if isinstance(binding, Binding) and binding.tooltip:
                    table.add_row(Text(binding.key_display or binding.key, "bold #ffb000"), Text(binding.tooltip))
        box = VerticalScroll(Static(table), classes="dialog keys")
        box.border_title, box.border_subtitle = "Keys", "↑ ↓ scroll, Esc closes"
        yield box


class Figures(ModalScreen[None]):
    BINDINGS: ClassVar[list[BindingType]] = [("escape,q,enter", "dismiss")]

    def __init__(self, title: str, rows: Sequence[Sequence[str]], warnings: Sequence[str]) -> None:
        super().__init__()
        self._title, self._rows, self._warnings = title, rows, warnings

    def compose(self) -> ComposeResult:
        table = Table.grid(padding=(0, 2))
        for row in self._rows:
            table.add_row(*map(Text, row))
        box = VerticalScroll(Static(table), Static(Text("\n".join(self._warnings), "#ffb000")), classes="dialog keys")
        box.border_title, box.border_subtitle = self._title, "Esc closes"
        yield box
