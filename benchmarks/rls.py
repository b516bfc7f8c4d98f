"""Training on 100 blocks at N = 32 and Nc = 8, from making the receiver to reading its weights."""

from collections.abc import Callable
from functools import partial

import numpy as np
from targets import report

from linksim import _ext
from linksim.channel import UwbChannel
from linksim.link import Downlink, noise_variance, random_symbols
from linksim.profiling.plain import batched_rls
from linksim.profiling.timing import side_by_side
from linksim.receivers import GseAtReceiver, GseDelayReceiver, GseEbReceiver, Receiver, Rls, StructuredReceiver

BLOCKS = 100


def kernel_alone(z: np.ndarray, symbols: np.ndarray) -> Callable[[], object]:
    """The same update with no Python around it, to show what the checks and conversions cost."""
    state, weights = _ext.kernels.rls_start(32, 8, 1.0), _ext.kernels.aligned_zeros(512, float)
    spectra = np.fft.fft(symbols, norm="ortho").view(float)
    return partial(_ext.kernels.rls_update, state, weights, z.view(float), spectra, 0.998, 1e10)


def main() -> None:
    rng = np.random.default_rng(1)
    sent = random_symbols(rng, (BLOCKS, 5, 32))
    z = Downlink(UwbChannel().draw(rng)).receive(sent, noise_variance(8), rng)
    symbols = sent[:, 0].copy()

    def train(make: Callable[[], Receiver]) -> np.ndarray:
        receiver = make()
        receiver.update(z, symbols)
        return receiver.weights

    def detail(first: float, second: float) -> str:
        return f"{1e6 * first / BLOCKS:.2f} against {1e6 * second / BLOCKS:.2f} µs a block"

    np.testing.assert_allclose(train(Rls), batched_rls(z, symbols), atol=1e-9)
    ours, kernel, plain = side_by_side(
        partial(train, Rls), kernel_alone(z, symbols), partial(batched_rls, z, symbols), rounds=21
    )
    report(
        "RLS against batched NumPy", plain / ours, 50, f"{detail(ours, plain)}; the kernel alone {plain / kernel:.1f}x"
    )

    rivals = [
        (f"{name}, S = {groups}", partial(kind, groups=groups), 2)
        for name, kind in (("GSE-EB", GseEbReceiver), ("GSE-AT", GseAtReceiver))
        for groups in (1, 4, 16, 24, 40, 64, 100, 128, 200, 255, 256)
    ]
    for name, make, most in [*rivals, ("gse-delay", GseDelayReceiver, 2), ("structured", StructuredReceiver, 30)]:
        cost, alone = side_by_side(partial(train, make), partial(train, Rls), rounds=51, seconds=0.01)
        report(f"{name} against RLS alone", cost / alone, most, detail(cost, alone), at_most=True)


if __name__ == "__main__":
    main()
