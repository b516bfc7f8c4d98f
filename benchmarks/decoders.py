"""Our decoders against commpy's, at Eb/N0 = 2 dB. Error rates are compared on the frames that both decode."""

import numpy as np
from targets import report

from linksim.coding import BeliefPropagationDecoder, ConvolutionalCode, Decoder, LdpcCode, ViterbiDecoder
from linksim.coding.peers import CommpyLdpc, CommpyViterbi
from linksim.profiling.timing import side_by_side


def race(name: str, target: float, ours: Decoder, peer: Decoder) -> None:
    code = ours.code
    rng = np.random.default_rng(1)
    messages = rng.integers(0, 2, (500_000 // code.k, code.k), dtype=np.uint8)
    n0 = 1 / (code.rate * 10**0.2)
    words = code.encode(messages)
    llr = 4 / n0 * (1 - 2.0 * words + rng.normal(0, np.sqrt(n0 / 2), words.shape))
    few = len(llr) // 5
    our_time, peer_time = side_by_side(lambda: ours.decode(llr), lambda: peer.decode(llr[:few]), rounds=7)
    our_rate, peer_rate = messages.size / our_time / 1e6, messages[:few].size / peer_time / 1e6
    our_ber, peer_ber = (np.mean(decoder.decode(llr) != messages) for decoder in (ours, peer))
    detail = f"{our_rate:.1f} against {peer_rate:.3f} Mbit/s; BER {our_ber:.2e} against {peer_ber:.2e}"
    report(name, our_rate / peer_rate, target, detail)


def main() -> None:
    for n in (200, 1008):
        ldpc = LdpcCode.peg(n, n // 2)
        peer = CommpyLdpc(ldpc)
        race(f"sum-product, flooding, n = {n}", 45, BeliefPropagationDecoder(ldpc), peer)
        min_sum = BeliefPropagationDecoder(ldpc, algorithm="min-sum", schedule="layered")
        race(f"min-sum, layered, n = {n}", 250, min_sum, peer)
    for generators, target in ((["171", "133"], 200), (["7", "5", "5"], 50)):
        code = ConvolutionalCode(generators, k=1000)
        race(f"Viterbi {','.join(generators)}", target, ViterbiDecoder(code), CommpyViterbi(code))


if __name__ == "__main__":
    main()
