"""How the commands are presented in --help: grouped by task, and each with an example."""

from collections.abc import Mapping, Sequence
from typing import Any

import click


class Tasks(click.Group):
    """A group that lists its commands under the task that they serve."""

    def __init__(self, name: str, tasks: Mapping[str, Sequence[click.Command]], **options: Any) -> None:
        super().__init__(name, [command for own in tasks.values() for command in own], **options)
        self._tasks = tasks

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for task, commands in self._tasks.items():
            with formatter.section(task):
                formatter.write_dl([(f"{own.name:{width}}", own.get_short_help_str(200)) for own in commands])


def examples(*lines: str) -> str:
    """The end of a command's help. The \\b keeps click from wrapping the lines."""
    return f"\b\nExample{'s' * (len(lines) > 1)}:\n" + "\n".join(f"  riskdb {line}" for line in lines)
