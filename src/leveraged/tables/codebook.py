"""What the columns of a table mean."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True)
class ColumnInfo:
    """What is known of a question besides its name and its answers."""

    text: str = ""
    """The wording to show, if it is more than the name."""
    order: tuple[str, ...] = ()
    """The question's scale, from low to high. It may hold answers that no row gave."""
    values: tuple[float, ...] = ()
    """What each of those answers counts for in a score."""
    missing: tuple[str, ...] = ()
    """The cells, such as 99, that mean a missing answer in this column alone."""
    form: str = ""
    """Empty if a cell holds the answer. Else "tick" for a box that is blank where it is not
    ticked, "listed" for an option of a list, and "ranked" for its place in one."""
    source: str = ""
    """The column that holds those lists."""
    option: str = ""
    """The option in them; empty for any that has no question of its own."""

    def in_order(self, answers: Sequence[str]) -> list[int]:
        """The positions of these answers: those on the scale from low to high, then the others."""
        places = {answer: place for place, answer in enumerate(self.order)}
        return sorted(range(len(answers)), key=lambda at: places.get(answers[at], len(places)))


@dataclass(frozen=True)
class Codebook:
    """It travels with every prior that is made of the table. Further tables are read by it."""

    columns: Mapping[str, ColumnInfo] = field(default_factory=dict)
    """By question, for those of which anything is known."""
    markers: tuple[str, ...] = ()
    """The user's spellings of a missing cell."""
    long: tuple[str, ...] = ()
    """The columns of the case, the question and the answer, if a line held one answer."""

    def column(self, question: str) -> ColumnInfo:
        """What is known of this question."""
        return self.columns.get(question, ColumnInfo())
