"""The bar above a session: what is open, who is labelling, with which scheme, and the menus."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QMenu, QSizePolicy, QToolButton, QWidget

from ...sessions.base.errors import CabinlabError
from ...sessions.base.progress import Progress
from ...sessions.labelling.schemes import bundled_schemes, read_scheme
from ...sessions.storage.layers import CONSENSUS
from ...sessions.storage.results import save_result
from ..common.file_dialogs import choose_file, choose_folder
from ..common.plain_text import button_text, plain_label, plain_tooltip
from ..models.review.editor import Hint
from ..models.review.settings import ReviewSettings, default_scheme, known_schemes, scheme_folder
from .controls import named, row, tool_button
from .page import ReviewPage
from .reporter import Reporter
from .scheme_editor import SchemeEditor


def _menu_button(text: str, menu: QMenu | None = None) -> QToolButton:
    button = tool_button(f"{text} ▾")
    button.setStyleSheet("QToolButton::menu-indicator { image: none }")
    button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    if menu:
        menu.setToolTipsVisible(True)
        button.setMenu(menu)
    return button


class Header(QWidget):
    close_asked = Signal()

    def __init__(self, reporter: Reporter) -> None:
        super().__init__()
        self.settings = ReviewSettings.load()
        self._reporter = reporter
        self._page: ReviewPage | None = None
        self._study: Path | None = None
        self.scheme, self._scheme_path = read_scheme(default_scheme()), default_scheme()
        self.title = plain_label(role="heading")
        self.title.setSizePolicy(QSizePolicy.Policy.Maximum, QSizePolicy.Policy.Preferred)
        self.title.setMinimumWidth(40)
        self.simulated = plain_label("SIMULATED", "banner-warning")
        self.simulated.setStyleSheet("padding: 1px 6px; font-size: 12px")
        self.annotator = named(QLineEdit(self.settings.annotator), "Annotator")
        self.annotator.setToolTip("Your labels are saved in the layer of this name")
        self.annotator.setFixedWidth(120)
        self.annotator.editingFinished.connect(self._annotator_typed)
        self.back = tool_button("Back to my layer", lambda: self._switch(self.settings.annotator))
        self.blind = QCheckBox("Blind")
        self.blind.setChecked(self.settings.blind)
        self.blind.setToolTip("Hide other annotators' layers and model output")
        self.blind.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.blind.toggled.connect(self._set_blind)
        self.scheme_menu, self.model_menu = QMenu(self), QMenu(self)
        self.scheme_menu.aboutToShow.connect(self._list_schemes)
        self.model_menu.aboutToShow.connect(self._list_models)
        self.scheme_button = _menu_button("Scheme", self.scheme_menu)
        self.model_button = _menu_button("Run a model", self.model_menu)
        self.menu_buttons = {title: _menu_button(title) for title in ("Label", "Go", "Display")}
        self.close_button = tool_button("Close", self.close_asked.emit, "Back to the list")
        left = self.title, self.simulated, self.close_button, None, plain_label("Annotator")
        right = self.scheme_button, *self.menu_buttons.values(), self.model_button
        self.setLayout(row(*left, self.annotator, self.back, self.blind, *right))
        self.set_page(None)
        if not reporter.run(partial(self.use_scheme, self.settings.scheme_path)):
            self.use_scheme(default_scheme())
        reporter.say("")

    def set_study(self, folder: Path) -> None:
        self._study = folder

    def set_page(self, page: ReviewPage | None) -> None:
        self._page = page
        subject = page and page.review.subject
        self.title.setText(subject.path.name[:60] if subject else "")
        self.title.setToolTip(plain_tooltip(str(subject.path) if subject else ""))
        self.simulated.setVisible(bool(subject and subject.simulated))
        self.close_button.setVisible(page is not None)
        self.model_button.setVisible(bool(subject and subject.session))
        for title, button in self.menu_buttons.items():
            button.setMenu(page.menus[title] if page else None)  # pyright: ignore[reportArgumentType]
            button.setVisible(page is not None)
        if page:
            page.review.listeners.append(self._show_layer)
        self._show_layer()

    def _show_layer(self, topic: str = "labels") -> None:
        if topic != "labels":
            return
        name = self._page.review.editor.name if self._page else self.settings.annotator
        if not self.annotator.isModified():
            self.annotator.setText(name)
        self.back.setVisible(name.casefold() == CONSENSUS)

    def _annotator_typed(self) -> None:
        if self.annotator.isModified():
            self.annotator.setModified(False)
            self._switch(self.annotator.text().strip())

    def _switch(self, name: str) -> None:
        def switch() -> str:
            if not name:
                raise Hint("Type a name for your layer.")
            if page := self._page:
                if page.review.blind and name.casefold() == CONSENSUS:
                    raise Hint("Blind mode hides the consensus.")
                page.finish_edits()
                page.review.set_annotator(name)
                self._reporter.dismiss()
                if problem := page.review.claim_problem():
                    self._reporter.fail(problem)
            if name.casefold() != CONSENSUS:
                self.settings.annotator = name
                self.settings.save()
            return f"Labelling as {name}"

        self._reporter.run(switch)
        self._show_layer()

    def _set_blind(self, blind: bool) -> None:
        self.settings.blind = blind
        self.settings.save()
        if self._page:
            if blind and self._page.review.editor.name.casefold() == CONSENSUS:
                self._switch(self.settings.annotator)
            self._page.review.set_blind(blind)

    # Schemes

    def use_scheme(self, path: Path) -> str:
        scheme = read_scheme(path)
        if self._page:
            self._page.finish_edits()
            self._page.review.set_scheme(scheme)
        self.scheme, self._scheme_path = scheme, path
        self.settings.scheme = "" if path == default_scheme() else str(path.absolute())
        self.settings.save()
        self.scheme_button.setText(button_text(f"Scheme: {scheme.name[:24]} ▾"))
        return f"Using the scheme {scheme.name}"

    def _try_scheme(self, path: Path) -> None:
        self._reporter.run(partial(self.use_scheme, path))

    def _list_schemes(self) -> None:
        menu, bundled = self.scheme_menu, bundled_schemes()
        menu.clear()
        for path in dict.fromkeys([*known_schemes(self._study), self._scheme_path]):
            try:
                name = read_scheme(path).name + ("" if path in bundled else f" ({path.name})")
            except CabinlabError:
                name = f"{path.name} (has an error)"
            action = menu.addAction(button_text(name), partial(self._try_scheme, path))
            action.setCheckable(True)
            action.setChecked(path == self._scheme_path)
            action.setToolTip(plain_tooltip(str(path)))
        menu.addSeparator()
        menu.addAction("Edit this scheme…", self.edit_scheme)
        ask = partial(choose_file, self, "Open a scheme", "Coding schemes (*.toml)")
        menu.addAction("Open a scheme…", lambda: ask(self._try_scheme, self._study))

    def edit_scheme(self) -> None:
        editor = SchemeEditor(self, self.scheme, self._scheme_path, scheme_folder(self._study))
        editor.saved.connect(self._try_scheme)
        editor.show()

    # Models

    def _list_models(self) -> None:
        from ...analysis.models.cards import list_models

        menu = self.model_menu
        menu.clear()
        for card in list_models(self._study):
            name = card.name + (" (trained on simulated data)" if card.simulated else "")
            action = menu.addAction(button_text(name), partial(self.run_model, card.path))
            action.setToolTip(
                plain_tooltip(f"{card.description}\nScore: {card.score_text}".strip())
            )
        menu.addSeparator()
        ask = partial(choose_folder, self, "Choose a model's folder", self.run_model)
        menu.addAction("Another model…", lambda: ask(self._study))

    def run_model(self, model: Path) -> None:
        page = self._page
        if page is None or page.review.subject.session is None:
            return
        folder, participant = page.review.subject.path, page.review.subject.session.participant

        def work(progress: Progress) -> tuple[Path, list[str]]:
            progress(0, f"Loading {model.name}")
            from ...analysis.models.model import load_model
            from ...analysis.models.offline import predict

            loaded = load_model(model)
            saved = save_result(folder, predict(folder, loaded, progress=progress))
            return saved, loaded.card.cautions(participant, folder.name)

        def show(outcome: tuple[Path, list[str]]) -> None:
            saved, cautions = outcome
            page.reload()
            hidden = ", hidden while Blind is on" if page.review.blind else ""
            news = f"The output is saved as {saved.stem}{hidden}."
            self._reporter.say(" ".join([news, *cautions]), "warning" if cautions else "muted")

        self._reporter.start(work, show)
