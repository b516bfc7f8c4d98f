"""Printing a measured figure beside its target."""

from linksim import _ext


def report(work: str, value: float, target: float | None, detail: str, at_most: bool = False, unit: str = "x") -> None:
    goal = ""
    if target is not None:
        met = value <= target if at_most else value >= target
        goal = f" ({'at most' if at_most else 'at least'} {target:g}: {'met' if met else 'MISSED'})"
    print(f"[{_ext.instruction_set}] {work:<40} {value:8.2f}{unit}{goal}  {detail}", flush=True)
