"""Settings that a log does not record, each with the few answers that are possible.

Nothing is fitted. An answer is taken only if the logged likelihoods then reproduce, at the usual tolerance.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import combinations, product
from typing import TypeVar

Answer = TypeVar("Answer")

# The topic of how names are paired. It is no setting of the run, and is reported in words of its own.
NAMES = "names"


@dataclass(frozen=True)
class Question:
    """The first answer is the default. A `settled` question is varied only to explain a mismatch."""

    answers: tuple[str, ...]
    settled: bool


@dataclass
class Guesses:
    """Hands out the `chosen` answers, by topic, and remembers what was asked."""

    chosen: dict[str, str] = field(default_factory=dict)
    asked: dict[str, Question] = field(default_factory=dict)

    def choose(self, topic: str, answers: Mapping[str, Answer], *, settled: bool = False) -> Answer:
        if len(answers) > 1:
            self.asked.setdefault(topic, Question(tuple(answers), settled))
        return answers.get(self.chosen.get(topic, ""), next(iter(answers.values())))

    @property
    def changes_a_setting(self) -> bool:
        return bool(self.chosen.keys() - {NAMES})

    def alternatives(self) -> Iterator["Guesses"]:
        """Every other set of answers, those with the fewest changes first."""
        for count in range(1, len(self.asked) + 1):
            for topics in combinations(self.asked, count):
                for answers in product(*(self.asked[topic].answers[1:] for topic in topics)):
                    yield Guesses(dict(zip(topics, answers, strict=True)))

    def contradictions(self) -> dict[str, str]:
        """The chosen answers that go against what the files or the options say."""
        return {topic: answer for topic, answer in self.chosen.items() if self.asked[topic].settled}

    def assumptions(self) -> dict[str, str]:
        return {
            topic: self.chosen.get(topic, question.answers[0])
            for topic, question in self.asked.items()
            if not question.settled
        }


def in_words(answers: Mapping[str, str]) -> str:
    return "; ".join(f"{topic}: {answer}" for topic, answer in answers.items() if topic != NAMES)
