"""Whether a stored run and a scenario describe the same thing."""

from typing import Any

from linksim.campaign.descriptions import RunDescription
from linksim.scenario.document import flatten
from linksim.scenario.study import Study, read_study

#: What may change between two runs into one folder, beside the values of the SNR.
_LIMITS = ("description", "realizations", "stop")


def _identity(scenario: dict[str, Any], digests: dict[str, str]) -> dict[str, Any]:
    keys = {key: value for key, value in scenario.items() if key not in _LIMITS}
    keys |= {axis: "given" for axis in ("snr_db", "ebn0_db") if axis in keys}
    return dict(flatten(keys)) | {f"the content of {path}": digest[:12] for path, digest in digests.items()}


def _differing(old: dict[str, Any], new: dict[str, Any]) -> list[str]:
    return [key for key in old | new if old.get(key) != new.get(key)]


def difference(stored: RunDescription, study: Study) -> str | None:
    """The first thing in which the study differs from the stored run, or None.

    A key that did not exist when the run was stored counts as having had its default.
    """
    new = _identity(study.keys, study.files.digests())
    old = _identity(stored.scenario, stored.files)
    keys = _differing(old, new)
    if keys and not any(key in old for key in keys):
        # The stored keys name the same classes and files as the study, so reading them runs no other code.
        old = _identity(read_study(stored.scenario, study.files).keys, study.files.digests())
        keys = _differing(old, new)
    if not keys:
        return None
    there, here = ("not set" if side.get(keys[0]) is None else repr(side[keys[0]]) for side in (old, new))
    return f"{keys[0]} is {there} there and {here} here"
