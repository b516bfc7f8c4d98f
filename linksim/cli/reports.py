"""linksim plot, compare and export."""

from pathlib import Path

import click

import linksim
from linksim.cli.common import say, show_table

folders_argument = click.argument("folders", metavar="DIR...", nargs=-1, required=True, type=Path)


def _ready(path: Path) -> Path:
    if path.is_dir():
        raise ValueError(f"--out: expected a file name, but {path} is a folder")
    path.parent.mkdir(parents=True, exist_ok=True)
    return path


@click.command()
@folders_argument
@click.option("--x", metavar="COLUMN", help="snr, ebn0, block or a swept key.  [default: what varies most]")
@click.option("--y", metavar="COLUMN", help="ber or fer; nmse or sinr_db.")
@click.option("--out", type=Path, metavar="FILE", help="Without an ending, both a PNG and a PDF are written.")
def plot(folders: tuple[Path, ...], x: str | None, y: str | None, out: Path | None) -> None:
    """Draw stored results, of one run or of several together.

    One run's plot goes into its folder, and that of several into the current one.
    """
    from linksim.report.plots import save

    runs = [linksim.load(folder) for folder in folders]
    figure = linksim.plot(*runs, x=x, y=y)
    name = "".join(
        c if c.isalnum() or c in "-_" else "_" for c in (y or runs[0].experiment) + (f"-vs-{x}" if x else "")
    )
    default = folders[0] / name.lower() if len(folders) == 1 else Path(f"combined-{name.lower()}")
    say("Wrote " + " and ".join(map(str, save(figure, _ready(out or default)))))


@click.command()
@folders_argument
@click.option("--target-ber", default=1e-3, show_default=True, help="The bit error rate to reach.")
@click.option("--baseline", metavar="NAME", help="CODE/RECEIVER, or just one of them.  [default: the first curve]")
@click.option("--out", type=Path, metavar="FILE", help="Also write the table as CSV.")
def compare(folders: tuple[Path, ...], target_ber: float, baseline: str | None, out: Path | None) -> None:
    """Give the SNR that each code and receiver needs for a BER, with gains and costs."""
    from linksim.report.export import write_csv
    from linksim.report.tables import comparison_table

    rows = linksim.compare(*folders, target_ber=target_ber, baseline=baseline)
    if out:
        write_csv(_ready(out), rows)
    show_table(comparison_table(rows, target_ber))


@click.command()
@folders_argument
def export(folders: tuple[Path, ...]) -> None:
    """Write results.csv and results.mat anew, also for an unfinished run."""
    from linksim.report.export import write_tables

    for results in [linksim.load(folder) for folder in folders]:
        write_tables(results)
        say(f"Wrote results.csv and results.mat in {results.folder}")
