"""When a point ends."""

from linksim._checks import Array
from linksim.plan import Plan
from linksim.statistics.layout import Layout
from linksim.statistics.summary import ErrorSummary

_CHECK_EVERY = 10


class Progress:
    """Takes one point's records in the order of their realizations, and ends it at the first that meets a rule.

    The rules are tried after each of the first ten realizations and then after every tenth, so the end does not
    depend on how the work was cut into tasks.
    """

    def __init__(self, plan: Plan, layout: Layout) -> None:
        self._rules, self._most = plan.stop, plan.realizations
        self._layout = layout
        self._tally = layout.error_summary() if self._rules.frame_errors or self._rules.relative_width else None
        self.done = 0
        self.seconds = 0.0
        self.reason = ""

    @property
    def out_of_time(self) -> bool:
        """Whether the time limit has passed. Every point gets at least one realization."""
        return self.done > 0 and self.seconds >= (self._rules.seconds or float("inf"))

    def restore(self, records: Array) -> None:
        """Count stored records. They are all kept, even if the limits are now lower."""
        self.done += len(records)
        if self._tally:
            self._tally.add(self._layout.named(records))

    def accept(self, records: Array) -> int:
        """Count new records up to the point's end, and return how many that was."""
        taken = 0
        while taken < len(records) and not self.reason:
            to_check = 1 if self.done < _CHECK_EVERY else -self.done % _CHECK_EVERY or _CHECK_EVERY
            step = min(to_check if self._tally else len(records), len(records) - taken)
            self.restore(records[taken : taken + step])
            taken += step
            self.check(clock=taken == len(records))
        return taken

    def check(self, clock: bool = True) -> None:
        """Set `reason` if the point should end now."""
        if self._tally and (self.done < _CHECK_EVERY or self.done % _CHECK_EVERY == 0):
            self.reason = self._statistical_reason(self._tally)
        if not self.reason and self.done >= self._most:
            self.reason = "realizations"
        if not self.reason and clock and self.out_of_time:
            self.reason = "seconds"

    def _statistical_reason(self, tally: ErrorSummary) -> str:
        least = self._rules.min_realizations or tally.least_realizations
        if self.done < least or not tally.frame_errors or tally.concentrated:
            return ""
        if self._rules.frame_errors and tally.frame_errors >= self._rules.frame_errors:
            return "frame_errors"
        if self._rules.relative_width:
            low, high = tally.ber_interval()
            if high - low <= self._rules.relative_width * tally.ber:
                return "relative_width"
        return ""
