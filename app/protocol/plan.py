"""The steps that one participant goes through. The same file and id give the same steps."""

from __future__ import annotations

import hashlib
import itertools
import json
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from pathlib import Path

from ...sessions.base.errors import CabinlabError
from .atc import atc_message
from .chance import Chance, balanced_order
from .file import Cue, Protocol, TrialBlock, TrialKind
from .stimulus_files import clip_cues, folder_label, stimulus_files, transcript_words

MAX_STEPS = 10_000
MAX_PLANNED_CUES = 20_000
MAX_PLANNED_TEXT = 4 << 20
_FRESH_TRIES = 20


@dataclass(frozen=True, kw_only=True)
class Step:
    """`kind` is instructions, prompt, trial, answer, rest or break.

    A prompt and an answer have the number and name of their `trial`. `text` is for the
    participant and `note` for the experimenter. With no duration and no stimulus, a step lasts
    until the experimenter goes on.
    """

    kind: str
    block: str
    name: str
    trial: int = 0
    label: str = ""
    duration_s: float = 0.0
    text: str = ""
    note: str = ""
    say: str = ""
    sound: str = ""
    clip: str = ""
    expected: str = ""
    cues: tuple[Cue, ...] = ()

    @property
    def title(self) -> str:
        return f"{self.name} ({self.kind})" if self.kind in ("prompt", "answer") else self.name

    @property
    def is_scripted(self) -> bool:
        """Whether it is spoilt by being cut short, so that it has to be run again or left out."""
        return bool(self.say or self.sound or self.clip or self.cues or self.kind == "answer")


@dataclass(frozen=True)
class Plan:
    protocol: Protocol
    participant: str
    steps: tuple[Step, ...]
    block_order: tuple[str, ...]
    notes: tuple[str, ...]

    @cached_property
    def id(self) -> str:
        """Equal for plans of which one can take up where the other stopped."""
        return hashlib.sha256(json.dumps(list(map(asdict, self.steps))).encode()).hexdigest()[:16]

    @property
    def parts(self) -> list[Step | Cue]:
        return [part for step in self.steps for part in (step, *step.cues)]

    @property
    def has_clips(self) -> bool:
        return any(step.clip for step in self.steps)

    @cached_property
    def has_sound(self) -> bool:
        return any(part.say or part.sound for part in self.parts)

    @property
    def takes_keys(self) -> bool:
        asks = any(step.kind == "answer" for step in self.steps)
        return bool(asks or self.protocol.response_key or self.protocol.markers)

    def path(self, stimulus: str) -> Path:
        return self.protocol.folder / stimulus


def make_plan(protocol: Protocol, participant: str) -> Plan:
    return _Planner(protocol, participant).plan()


class _Planner:
    def __init__(self, protocol: Protocol, participant: str) -> None:
        self._protocol, self._participant = protocol, participant
        self._person = unicodedata.normalize("NFKC", participant).strip().casefold()
        self._notes: list[str] = []
        self._numbers = itertools.count(1)
        self._files: dict[tuple[str, str], list[str]] = {}
        self._decks: dict[object, Iterator] = {}
        self._messages: set[str] = set()

    def plan(self) -> Plan:
        blocks = list(self._protocol.blocks)
        self._check_size(blocks)
        places = [index for index, block in enumerate(blocks) if block.counterbalance]
        for place, block in zip(places, self._balanced([blocks[i] for i in places]), strict=True):
            # A break belongs between two places, whichever blocks come to stand there.
            blocks[place] = replace(block, break_s=self._protocol.blocks[place].break_s)
        steps = [step for place, block in enumerate(blocks) for step in self._block(block, place)]
        if bare := {step.clip for step in steps if step.clip and not (step.label or step.cues)}:
            self._notes.append(
                f"{len(bare)} of the clips have no labels, such as {min(bare)}. Labels made on "
                "them later, in Review, carry over as a layer."
            )
        names = tuple(block.name for block in blocks)
        return Plan(self._protocol, self._participant, tuple(steps), names, tuple(self._notes))

    def _check_size(self, blocks: list[TrialBlock]) -> None:
        steps = cues = text = 0
        for block in blocks:
            steps += bool(block.instructions) + bool(block.break_s)
            for trial in block.trials:
                count = self._count(trial)
                steps += count * (1 + sum(map(bool, (trial.prompt, trial.question, block.rest_s))))
                cues, text = cues + count * len(trial.cues), text + count * len(repr(trial))
        for what, amount, limit in (
            ("steps", steps, MAX_STEPS),
            ("cues", cues, MAX_PLANNED_CUES),
            ("characters of text", text, MAX_PLANNED_TEXT),
        ):
            if amount > limit:
                name = self._protocol.name
                raise CabinlabError(f"'{name}' comes to {amount} {what}; the limit is {limit}.")

    def _balanced(self, items: list) -> list:
        if len(items) < 2:
            return items
        if numbers := re.findall(r"[0-9]{1,9}", self._person):
            return balanced_order(items, int(numbers[-1]))
        note = f"The id '{self._participant}' has no number, so its order is not counterbalanced."
        if note not in self._notes:
            self._notes.append(note)
        return balanced_order(items, self._chance("order").pick(range(2 * len(items))))

    def _chance(self, *purpose: object) -> Chance:
        return Chance(self._protocol.seed, self._person, *purpose)

    def _block(self, block: TrialBlock, place: int) -> Iterator[Step]:
        chance, kinds = self._chance("block", place), list(block.trials)
        kinds = self._balanced(kinds) if block.order == "counterbalanced" else kinds
        trials = [trial for trial in kinds for _ in range(self._count(trial))]
        rest = Step(kind="rest", block=block.name, name="rest", label=block.rest_label, text="+")
        if block.instructions:
            yield Step(
                kind="instructions", block=block.name, name="instructions", text=block.instructions
            )
        for trial in chance.shuffled(trials) if block.order == "shuffled" else trials:
            yield from self._trial(trial, block, chance)
            if block.rest_s:
                yield replace(rest, duration_s=block.rest_s)
        if block.break_s:
            yield replace(rest, kind="break", name="break", text="Break", duration_s=block.break_s)

    def _trial(self, trial: TrialKind, block: TrialBlock, chance: Chance) -> Iterator[Step]:
        base = Step(kind="trial", block=block.name, name=trial.name, trial=next(self._numbers))
        say = self._message(trial.atc_words, chance) if trial.atc_words else trial.say
        sound, clip = (self._draw(getattr(trial, kind), kind, block) for kind in ("sound", "clip"))
        label, cues = trial.label, [self._cue(cue, block, chance) for cue in trial.cues]
        if clip:
            path = self._protocol.folder / clip
            cues += (labelled := clip_cues(path, self._protocol))
            label = label or ("" if labelled else folder_label(path, self._protocol))
        if trial.prompt:
            yield replace(base, kind="prompt", text=trial.prompt)
        yield replace(
            base,
            **{name: getattr(trial, name) for name in ("duration_s", "text", "note")},
            label=label,
            say=say,
            sound=sound,
            clip=clip,
            cues=tuple(sorted(cues, key=lambda cue: cue.at_s)),
        )
        if trial.question:
            expected = trial.expected and str(int(trial.expected))
            if not expected and trial.atc_words:
                expected = str(len(say.split()))
            elif not expected and sound:
                expected = transcript_words(self._protocol.folder / sound)
            yield replace(
                base,
                kind="answer",
                text=trial.question,
                duration_s=trial.answer_s,
                expected=expected,
            )

    def _cue(self, cue: Cue, block: TrialBlock, chance: Chance) -> Cue:
        at_s = round(cue.at_s + cue.jitter_s * (2 * chance.share() - 1), 3)
        return replace(cue, at_s=at_s, jitter_s=0.0, sound=self._draw(cue.sound, "sound", block))

    def _message(self, words: tuple[int, ...], chance: Chance) -> str:
        lengths = range(words[0], words[-1] + 1)
        count = next(self._decks.setdefault(lengths, self._chance(words).deal(lengths)))
        # Very short messages are few, so those may have to come twice.
        tries = (atc_message(count, chance) for _ in range(_FRESH_TRIES if count > 5 else 3))
        message = next((m for m in tries if m not in self._messages), "")
        self._messages.add(message := message or atc_message(count, chance))
        return message

    def _count(self, trial: TrialKind) -> int:
        kind = "clip" if trial.clip else "sound"
        given = trial.clip or trial.sound
        return trial.count or (len(self._listed(given, kind)) if given else 1)

    def _listed(self, given: str, kind: str) -> list[str]:
        if (given, kind) not in self._files:
            folder = self._protocol.folder
            self._files[given, kind] = [
                (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()
                for path in stimulus_files(folder, given, kind)
            ]
        return self._files[given, kind]

    def _draw(self, given: str, kind: str, block: TrialBlock) -> str:
        """The next file of a folder. Blocks share it, so none comes twice before all have come."""
        if not given:
            return ""
        files, shuffled = self._listed(given, kind), block.order == "shuffled"
        deck = self._chance(given).deal(files) if shuffled else itertools.cycle(files)
        return next(self._decks.setdefault((given, kind, shuffled), deck))
