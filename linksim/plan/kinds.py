"""What each experiment is. Other modules ask these facts, and never the experiment's name."""

from dataclasses import dataclass


@dataclass(frozen=True)
class ExperimentKind:
    """`takes` are its keys among those that only some experiments have, and `measures` the columns that it plots."""

    name: str
    takes: tuple[str, ...]
    measures: tuple[str, ...]
    #: Whether it sends data and counts errors. The others measure after the reported training blocks.
    counts_errors: bool = False
    #: Whether, unless told otherwise, it reports only the last block.
    reports_last_block: bool = False
    #: Whether it maps the error over the factors of two groups.
    surface: bool = False


_KINDS = [
    ExperimentKind("ber", ("receivers", "codes", "ebn0_db"), ("ber", "fer"), counts_errors=True),
    ExperimentKind("receiver-mse", ("receivers", "report_blocks"), ("nmse", "sinr_db")),
    ExperimentKind("channel-mse", ("estimators", "report_blocks"), ("mse",)),
    ExperimentKind("bounds", ("estimators", "report_blocks"), ("bound",), reports_last_block=True),
    ExperimentKind("mse-surface", ("estimators", "report_blocks", "surface_blocks"), (), surface=True),
]
EXPERIMENTS = {kind.name: kind for kind in _KINDS}
