"""A causal language model that learns in context."""

import copy
import itertools
import os
from typing import TYPE_CHECKING, Any

import numpy as np

from leveraged.core.errors import InputError, missing_extra, note, whole_number
from leveraged.core.model import Model
from leveraged.core.space import Space
from leveraged.kernels.jit import Floats, Ints

if TYPE_CHECKING:
    from leveraged.learners.network import Ending


class LanguageModel(Model):
    """The model `name`, on the hub or in a folder, reads `preamble` and then its examples.

    Each example fills in `template`; what follows {answer} there ends an answer. Bit strings are
    written with spaces, so that each bit is a token. `batch` questions are priced in one pass.
    """

    def __init__(
        self,
        name: str | os.PathLike[str],
        space: Space,
        *,
        template: str = "{question} -> {answer}\n",
        preamble: str = "",
        device: str | None = None,
        batch: int = 64,
    ) -> None:
        super().__init__(space)
        self._prompt, found, self._terminator = template.partition("{answer}")
        if not (found and self._terminator and "{question}" in self._prompt):
            raise InputError(
                "A template needs {question}, then {answer}, then something that ends the answer. "
                "Try '{question} -> {answer}\\n'."
            )
        try:
            from leveraged.learners.network import Memory, Network
        except ImportError:
            raise missing_extra("A language model", "lm") from None
        self._name, self._preamble = os.fspath(name), preamble
        self._batch = whole_number("batch", batch, 1)
        self._in_bits = all(set(question) <= {"0", "1"} for question in space.questions)
        self._network, self._memory = Network(self._name, device), Memory([], [])
        self._packs = not self._network.windowed and self._packing_agrees()
        if not self._packs:
            self.notes = ("Packed passes do not suit this model, so each question takes its own.",)
            note(self.notes[0])

    def _packing_agrees(self) -> bool:
        """On a few questions, with and without a history in memory."""
        trial, columns = copy.copy(self), np.arange(min(4, len(self.space)))
        trial._leaks, trial._packs = {}, True
        for column in columns[:3]:
            plain = copy.copy(trial)
            plain._packs = False
            try:
                if abs(trial._predict(columns) - plain._predict(columns)).max() > 1e-4:
                    return False
            except (TypeError, ValueError, RuntimeError, AttributeError, IndexError) as error:
                if isinstance(error, InputError):
                    raise
                return False
            trial = trial.observe(self.space.questions[column], self.space.answers[column][0])
        return True

    def _learn(self) -> None:
        """The history is all there is to it: the next pass reads the new example."""

    def _question(self, column: int) -> str:
        return self._prompt.replace("{question}", self._spelled(self.space.questions[column]))

    def _example(self, column: int, row: int) -> str:
        return self._question(column) + self._spelled(self.space.answers[column][row])

    def _spelled(self, name: str) -> str:
        return " ".join(name) if self._in_bits and set(name) <= {"0", "1"} else name

    def _endings(self, columns: Ints) -> "list[list[Ending]]":
        """By question, by answer. Whole texts are encoded, since a token may span any boundary."""
        from leveraged.learners.network import Ending, shared_length

        past = self._preamble + "".join(
            self._example(*pair) + self._terminator for pair in self._history
        )
        by_question = [
            [past + self._example(column, row) for row in range(self.space.sizes[column])]
            for column in columns
        ]
        prompts = [past + self._question(column).rstrip(" ") for column in columns]
        encoded = iter(self._network.encode([*prompts, *itertools.chain(*by_question)]))
        endings = []
        for prompt, texts in zip([next(encoded) for _ in prompts], by_question, strict=True):
            whole = [next(encoded) for _ in texts]
            start = shared_length([prompt, *whole])
            if any(len(tokens) != start + 1 for tokens in whole):  # One may begin another.
                whole = self._network.encode([text + self._terminator for text in texts])
                start = shared_length([prompt, *whole])
            if max(map(len, whole)) > self._network.context:
                raise InputError(
                    f"{len(self._history)} examples pass the model's context. Give fewer."
                )
            endings.append([Ending(tokens, start) for tokens in whole])
        return endings

    def _predict(self, columns: Ints) -> Floats:
        from leveraged.learners.network import shared_length

        by_question, prices = self._endings(columns), []
        every = [ending for endings in by_question for ending in endings]
        keep = (
            min(shared_length([tokens for tokens, _ in every]), *(start for _, start in every)) - 1
        )
        for first in range(0, len(columns), self._batch):
            some = [
                ending for endings in by_question[first : first + self._batch] for ending in endings
            ]
            if self._packs:
                logs, self._memory = self._network.packed(some, self._memory, keep)
            prices.append(logs if self._packs else self._network.plain(some))
        sizes = self.space.sizes
        logs = np.full((len(columns), sizes.max()), -np.inf)
        logs[np.arange(sizes.max()) < sizes[columns, None]] = np.concatenate(prices)
        inside = np.logaddexp.reduce(logs, axis=1)
        self._leaks[len(self._history)] = float(1 - np.exp(inside).mean())
        return np.exp(logs.T - inside)

    def _capacity(self) -> int:
        """Even if the longest examples come first, with room for the question that follows."""
        examples = (
            [self._example(column, row) + self._terminator for row in range(size)]
            for column, size in enumerate(self.space.sizes)
        )
        lengths = sorted(max(map(len, self._network.encode(texts))) - 1 for texts in examples)
        room = self._network.context - len(self._network.encode([self._preamble])[0])
        fit = int((np.cumsum(lengths[::-1]) <= room).sum())
        return fit if fit == len(lengths) else max(0, fit - 1 - len(self._history))

    def _settings(self) -> dict[str, Any]:
        template = f"{self._prompt}{{answer}}{self._terminator}"
        return {"model": self._name, "template": template, "preamble": self._preamble}
