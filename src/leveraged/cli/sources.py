"""The flags that say what to load, and how to read it."""

import dataclasses
from dataclasses import dataclass
from typing import Annotated, Any

from typer import Argument, Option

import leveraged as lv
from leveraged.cli.options import Seed
from leveraged.cli.overwriting import same_table


def _table_flag(metavar: str, help: str) -> Any:
    return Option(metavar=metavar, help=f"Tables: {help}")


@dataclass(frozen=True, kw_only=True)
class Reading:
    catalog: Annotated[
        bool, Option("--catalog", help="Tables: the rows are all the possibilities, not a sample.")
    ] = False
    weight: Annotated[str | None, _table_flag("COLUMN", "the rows' weights or counts.")] = None
    survey_weight: Annotated[str | None, _table_flag("COLUMN", "weights, never counts.")] = None
    label: Annotated[str | None, _table_flag("COLUMN", "the rows' names.")] = None
    ignore: Annotated[list[str] | None, _table_flag("COLUMN", "no question. Repeatable.")] = None
    keep: Annotated[list[str] | None, _table_flag("COLUMN", "a question as is. Repeatable.")] = None
    missing: Annotated[list[str] | None, _table_flag("TEXT", "means missing. Repeatable.")] = None
    bins: Annotated[int | None, _table_flag("N", "ranges for numbers.  [default: 5]")] = None
    decimal: Annotated[str | None, _table_flag("MARK", "the decimal mark.")] = None
    header: Annotated[int | None, _table_flag("LINE", "the header's line, or 0 for none.")] = None
    transpose: Annotated[bool | None, Option(help="Tables: the rows are the questions.")] = None
    separator: Annotated[str | None, _table_flag("CHAR", "what ends a cell; tab, space.")] = None
    encoding: Annotated[str | None, _table_flag("NAME", "such as utf-8 or cp1250.")] = None
    sheet: Annotated[str | None, _table_flag("NAME", "the sheet of a workbook.")] = None
    answers: Annotated[
        int | None, Option(metavar="A", help="Answers a question in a .npy prior.  [default: 2]")
    ] = None
    noise: Annotated[
        float | None, Option(metavar="P", help="The chance that an answer of SOURCE is wrong.")
    ] = None
    seed: Seed = 0


@dataclass(frozen=True, kw_only=True)
class Source(Reading):
    source: Annotated[
        str,
        Argument(
            metavar="SOURCE",
            help="A table (.csv, .tsv, .txt, .xlsx, .parquet, or - for standard input), a dense "
            "prior (.npy), a fitted one (.json), or a spec such as uniform:n=3,m=2 (or .toml).",
        ),
    ]

    def load(self) -> "lv.Prior":
        return lv.load(**dataclasses.asdict(self))

    def load_with(
        self, truth: str | None, test: str | None = None
    ) -> "tuple[lv.Prior, lv.Prior | None]":
        """The prior and its truth. A flag applies to each of the two that it can apply to."""
        from leveraged.io.load import kind_of

        if test is not None and (truth is not None or kind_of(test) != "table"):
            raise lv.InputError("--test takes a table, and stands in for --truth. Give one truth.")
        if test is not None and same_table(self.source, test):
            raise lv.InputError(
                "The test table is the one that is fitted. Drop --test to hold rows out."
            )
        if (other := truth or test) is None:
            return self.load(), None
        flags = dataclasses.asdict(self)
        del flags["source"], flags["seed"], flags["noise"]
        kinds = kind_of(self.source), kind_of(other)

        def flags_for(kind: str) -> dict[str, Any]:
            homes = {name: "vector" if name == "answers" else "table" for name in flags}
            # A flag that fits neither is passed on, to be refused there.
            return {n: flags[n] for n, home in homes.items() if home == kind or home not in kinds}

        prior = lv.load(self.source, seed=self.seed, noise=self.noise, **flags_for(kinds[0]))
        try:
            return prior, lv.load(
                other, **flags_for(kinds[1]) | ({"catalog": False} if test else {})
            )
        except lv.InputError as error:
            raise lv.InputError(f"In {other}: {error}") from None
