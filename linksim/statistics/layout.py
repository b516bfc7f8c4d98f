"""How one point's records are laid out, and which summary they take."""

from dataclasses import dataclass
from typing import Literal

from linksim._checks import Array
from linksim.statistics.means import Means
from linksim.statistics.records import named
from linksim.statistics.summary import ErrorSummary, Summary
from linksim.statistics.tally import Clustering, Tally
from linksim.statistics.weighted import WeightedTally, with_equivalents


@dataclass(frozen=True)
class Layout:
    """Records of errors have a `clustering`, and those of other measures the `blocks` at which they were taken."""

    fields: tuple[str, ...]
    clustering: Clustering | Literal["replicates"] | None = None
    blocks: tuple[int, ...] | None = None

    def named(self, rows: Array) -> dict[str, Array]:
        """Stored rows as an array for each field."""
        return named(rows, self.fields, by_block=self.blocks is not None)

    @property
    def weighted(self) -> bool:
        """Whether the records are replicates of rare sampling."""
        return self.clustering == "replicates"

    def samples(self, rows: Array) -> dict[str, Array]:
        """All of a point's stored rows, as users get them."""
        return with_equivalents(self.named(rows)) if self.weighted else self.named(rows)

    def error_summary(self) -> ErrorSummary:
        """A new summary of records of errors."""
        assert self.clustering is not None
        return WeightedTally() if self.clustering == "replicates" else Tally(self.clustering)

    def summary(self) -> Summary:
        """A new summary."""
        return self.error_summary() if self.blocks is None else Means(self.fields, self.blocks)
