"""What every command does with its flags, beyond what Typer does."""

import collections
from typing import Any

from leveraged.cli.help import GroupedCommand
from leveraged.cli.output import show_notes


class Command(GroupedCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Of a flag that takes one value, Typer keeps the last without a word."""
        values, _, given = self.make_parser(ctx).parse_args(list(args))
        show_notes(
            f"{flag.opts[0]} takes one value, so only the last counts: {values[flag.name]!r}."
            for flag, times in collections.Counter(given).items()
            if times > 1 and not flag.multiple and not getattr(flag, "is_flag", False)
        )
        return super().parse_args(ctx, args)
