"""Messages that stay until dismissed, each with its buttons. They block nothing."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from PySide6.QtWidgets import QFrame, QHBoxLayout, QPushButton, QVBoxLayout, QWidget

from .plain_text import plain_label
from .theme import set_role


class Notice(QFrame):
    def __init__(
        self, text: str, level: str, actions: Mapping[str, Callable[[], object]], dismiss: str
    ) -> None:
        super().__init__()
        self.label = plain_label(text, "" if level == "info" else level, wrap=True)
        self.buttons = {name: QPushButton(name) for name in (*actions, dismiss)}
        set_role(self, "card-alarm" if level == "alarm" else "card")
        layout = QHBoxLayout(self)
        layout.setContentsMargins(8, 2, 3, 2)
        layout.addWidget(self.label, 1)
        for name, button in self.buttons.items():
            button.clicked.connect(self.dismiss)
            if name in actions:
                button.clicked.connect(lambda _=False, action=actions[name]: action())
            layout.addWidget(button)

    def dismiss(self) -> None:
        self.hide()


class Notices(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._by_topic: dict[str, Notice] = {}
        self._layout = QVBoxLayout(self)
        self._layout.setContentsMargins(0, 0, 0, 0)
        self._layout.setSpacing(3)

    def post(
        self,
        topic: str,
        text: str,
        level: str = "info",
        actions: Mapping[str, Callable[[], object]] | None = None,
        dismiss: str = "Dismiss",
    ) -> None:
        """Replaces any earlier notice on the topic. `level` is "info", "warning" or "alarm"."""
        self.withdraw(topic)
        self._by_topic[topic] = notice = Notice(text, level, actions or {}, dismiss)
        self._layout.addWidget(notice)

    def withdraw(self, topic: str) -> None:
        if notice := self._by_topic.pop(topic, None):
            notice.hide()
            notice.deleteLater()

    def shown(self, topic: str) -> Notice | None:
        notice = self._by_topic.get(topic)
        return notice if notice and not notice.isHidden() else None
