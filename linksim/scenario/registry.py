"""The types that a scenario can name. A new one needs its module and one line here."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from linksim import channel, coding, estimators, receivers
from linksim.channel.environments import ENVIRONMENTS
from linksim.receivers.references import NoInterference
from linksim.scenario import codes, ldpc_codes


class Kind(NamedTuple):
    """A kind of part. A constructor that has a parameter named in `supplied` gets it from the run.

    `common` has the defaults of keys that every type takes, and that the run acts on.
    """

    base: type
    selector: str
    supplied: tuple[str, ...]
    types: dict[str, Callable[..., Any]]
    common: Mapping[str, Any] = MappingProxyType({})


DEFAULT_CHANNEL = "cm4"
CHANNEL = Kind(
    channel.Channel,
    "model",
    ("model",),
    {**dict.fromkeys(ENVIRONMENTS, channel.UwbChannel), "awgn": channel.Awgn, "file": channel.FileChannel},
    {"doppler_hz": 0.0},
)

CODE = Kind(
    coding.Code,
    "type",
    (),
    {
        "convolutional": codes.convolutional,
        "ldpc": ldpc_codes.ldpc,
        "turbo": codes.turbo,
        "polar": codes.polar,
        "uncoded": codes.uncoded,
    },
)

RECEIVER = Kind(
    receivers.Receiver,
    "type",
    ("block_length", "spreading_gain", "code_row", "response", "noise_variance"),
    {
        "rls": receivers.Rls,
        "gse-eb": receivers.GseEbReceiver,
        "gse-at": receivers.GseAtReceiver,
        "gse-oracle": receivers.GseOracleReceiver,
        "gse-delay": receivers.GseDelayReceiver,
        "structured": receivers.StructuredReceiver,
        "nlms": receivers.Nlms,
        "cg": receivers.ConjugateGradients,
        "rake": receivers.Rake,
        "ep": receivers.EpReceiver,
        "mmse": receivers.Mmse,
        "wl-mmse": receivers.WidelyLinearMmse,
        "ep-ideal": receivers.IdealEpReceiver,
        "no-interference": NoInterference,
    },
    {"correct_frequency": False},
)

ESTIMATOR = Kind(
    estimators.ChannelEstimator,
    "type",
    ("block_length", "spreading_gain", "length", "true_taps", "noise_variance"),
    {
        "rls": estimators.Sce,
        "unstructured": estimators.PerBinRls,
        "gse-eb": estimators.GseEbSce,
        "gse-at": estimators.GseAtSce,
        "gse-oracle": estimators.GseOracleSce,
        "gse-bayes": estimators.GseBayes,
    },
)


def name_of(kind: type) -> str | None:
    """The name by which a scenario knows one of linksim's own classes."""
    names: dict[Any, str] = {
        target: name for table in (CHANNEL, RECEIVER, ESTIMATOR) for name, target in table.types.items()
    }
    names |= {coding.ConvolutionalCode: "convolutional", coding.LdpcCode: "ldpc", coding.Uncoded: "uncoded"}
    names |= {coding.TurboCode: "turbo", coding.PolarCode: "polar"}
    return (names | {channel.UwbChannel: DEFAULT_CHANNEL}).get(kind)


def usual_spelling(name: str) -> str:
    """A type's name as the tables above have it."""
    return name.strip().lower().replace("_", "-")


def is_baseline(name: str) -> bool:
    """Whether a receiver or estimator of this type is the plain RLS, over which gains are shown."""
    return usual_spelling(name) == "rls"
