"""Options and output that several commands share."""

import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from linksim.report.tables import Table
    from linksim.scenario import Scenario

set_option = click.option(
    "--set", "settings", multiple=True, metavar="KEY=VALUE", help="Override a key, as in --set link.users=3."
)
workers_option = click.option("--workers", type=int, metavar="N", help="Local processes.  [default: one a core]")
scheduler_option = click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask scheduler at this address.")


def read_scenario(source: str, settings: tuple[str, ...]) -> "Scenario":
    """The scenario that a command's argument and its --set options describe."""
    from linksim.scenario.reader import load_scenario, parse_override

    return load_scenario(source, dict(map(parse_override, settings)))


def show_table(table: "Table", wrap: bool = False) -> None:
    """Print a table. Cells are plain text, never markup; they are wrapped only if asked, and never cut."""
    from rich import box
    from rich.console import Console
    from rich.table import Table as RichTable
    from rich.text import Text

    shown = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in table.rows[0]:
        shown.add_column(Text(heading), overflow="fold")
    for row in table.rows:
        shown.add_row(*map(Text, row.values()))
    width = shutil.get_terminal_size().columns if wrap and sys.stdout.isatty() else 1000
    with (console := Console(width=width, highlight=False)).capture() as captured:
        console.print(shown)
    say("\n".join([*captured.get().splitlines(), "", *table.footnotes]).rstrip())


def say(text: str) -> None:
    """Print to standard output, whatever its encoding."""
    encoding = sys.stdout.encoding or "utf-8"
    click.echo(text.encode(encoding, errors="replace").decode(encoding))


@contextmanager
def watching(title: str) -> Iterator[dict[str, Any]]:
    """A progress bar on standard error, as the `progress` and `notify` arguments of `linksim.run`."""
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        Progress,
        TaskProgressColumn,
        TextColumn,
        TimeElapsedColumn,
        TimeRemainingColumn,
    )

    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    name = TextColumn("{task.description}", markup=False)
    bar = Progress(name, BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), TimeRemainingColumn(), console=console)
    task = bar.add_task(title, total=1)

    def advance(share: float) -> None:
        bar.start()  # not before the run does, so that a refusal stands alone
        bar.update(task, completed=share)

    try:
        yield {"progress": advance, "notify": lambda text: console.print(f"Note: {text}", soft_wrap=True)}
    finally:
        if bar.live.is_started:
            bar.stop()
