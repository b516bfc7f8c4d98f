"""The functions at the top of the package."""

import tempfile
import warnings
import weakref
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

from linksim._files import PathLike
from linksim.campaign.folder import claim
from linksim.campaign.pools import open_pool
from linksim.campaign.results import Results
from linksim.campaign.runner import Runner
from linksim.report.comparison import compare_curves
from linksim.report.export import write_tables
from linksim.scenario import Scenario, load_scenario
from linksim.scenario.model import study_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def run(
    scenario: PathLike | Scenario,
    out: PathLike | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    executor: Any = None,
    client: Any = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
    notify: Callable[[str], None] | None = None,
) -> Results:
    """Run a scenario: a built-in name, a file or a `Scenario`.

    With `out`, progress is stored in that folder as it comes, the same call goes on from there, and the tables
    and plots are written there. `overrides` sets dotted keys, such as ``{"link.users": 3}``.

    The work goes to `workers` local processes (by default one a core), to a ``concurrent.futures`` `executor`,
    to a Dask `client`, or to the Dask `scheduler` at an address. The counts are the same on all of them.

    `progress` is told the share that is done, and `notify` each note on the run; without it, notes are warnings.
    """
    described = load_scenario(scenario, overrides)
    if executor is not None and client is not None:
        raise ValueError("client: give either this or an executor")
    with ExitStack() as cleanup, open_pool(workers, client if executor is None else executor, scheduler) as pool:
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="linksim-")) if out is None else out)
        with claim(folder, study_of(described), notify or warnings.warn) as claimed:
            Runner(claimed).run(pool, progress or (lambda share: None))
            results = Results(folder)
            if out is not None:
                from linksim.report.plots import draw, save

                write_tables(results)
                save(draw([results]), folder / results.experiment)
        weakref.finalize(results, cleanup.pop_all().close)
    return results


def load(folder: PathLike) -> Results:
    """The results stored in a folder, whether the run is finished or not."""
    return Results(folder)


def _loaded(runs: tuple[Results | PathLike, ...]) -> list[Results]:
    if not runs:
        raise ValueError("runs: expected at least one folder or Results")
    loaded = [run if isinstance(run, Results) else load(run) for run in runs]
    for results in loaded:
        if not results.rows:
            raise ValueError(f"{results.folder}: holds no results yet")
    return loaded


def compare(*runs: Results | PathLike, target_ber: float = 1e-3, baseline: str | None = None) -> list[dict[str, Any]]:
    """A row for each curve: the SNR and Eb/N0 that reach the target, the gain over the baseline, and the costs.

    `baseline` is "code/receiver", or one of the two to compare like with like; by default it is the first curve.
    A value that would need extrapolation is None, and the open end of an interval is infinite.
    """
    return compare_curves(_loaded(runs), target_ber, baseline)


def plot(*runs: Results | PathLike, x: str | None = None, y: str | None = None) -> "Figure":
    """A Matplotlib figure of one or more runs.

    `x` is "snr_db", "ebn0_db", "block" or a swept key, and `y` "ber" or "fer" (or "nmse" or "sinr_db").
    """
    from linksim.report.plots import draw

    return draw(_loaded(runs), x, y)
