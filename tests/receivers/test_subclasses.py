"""A user's subclass is treated like its parent, and what it changes is kept."""

import copy

import numpy as np
import pytest
from helpers import LDPC, MMSE, UNCODED, run

from linksim.channel import UwbChannel
from linksim.link import Downlink, random_symbols
from linksim.receivers import (
    GseAtReceiver,
    GseDelayReceiver,
    GseEbReceiver,
    GseOracleReceiver,
    Mmse,
    Rls,
    StructuredReceiver,
)

CLASSES = """
from linksim.receivers import Mmse, ReceiverTraits, Rls, StructuredReceiver

class Flipped(Rls):
    def demap(self, z):
        return -super().demap(z)

class Unchanged(Rls):
    def demap(self, z):
        return super().demap(z)

class SameMmse(Mmse):
    pass

class SameStructured(StructuredReceiver):
    pass

class LearningMmse(Mmse):
    def update(self, z, symbols):
        self.weights = self.weights + 1e-3 * z[0]

class DeclaredIdeal(LearningMmse):
    traits = ReceiverTraits(ideal=True)
"""


@pytest.fixture
def run_with(tmp_path):
    (tmp_path / "mine.py").write_text(CLASSES)
    return lambda table, **keys: run(folder=tmp_path, receivers={"mmse": table}, **keys)


@pytest.mark.filterwarnings("ignore:.*more than half")
@pytest.mark.parametrize("llr_scale", ["estimated", "true"])
def test_a_receivers_own_demap_is_used_at_either_scale(run_with, llr_scale):
    flipped = run_with({"type": "mine.py:Flipped", "llr_scale": llr_scale}, codes=UNCODED)
    parent = run_with({"type": "rls", "llr_scale": llr_scale}, codes=UNCODED)
    np.testing.assert_allclose(flipped["ber"], 1 - parent["ber"])


def test_the_true_scale_reaches_a_demap_that_calls_its_parents(run_with):
    def errors(kind, llr_scale):
        return run_with({"type": kind, "llr_scale": llr_scale}, codes=LDPC)["bit_errors"].tolist()

    assert errors("mine.py:Unchanged", "true") == errors("rls", "true") != errors("rls", "estimated")


@pytest.mark.parametrize("keys", [{"channel": {"model": "awgn"}, "realizations": 1, "snr_db": -3}, {}])
def test_an_empty_subclass_of_mmse_is_ideal(run_with, keys):
    assert (
        run_with({"type": "mine.py:SameMmse"}, codes=LDPC, **keys).rows == run(receivers=MMSE, codes=LDPC, **keys).rows
    )


@pytest.mark.parametrize("learn_from_data", [False, True])
def test_an_empty_subclass_of_structured_equals_it(run_with, learn_from_data):
    options = {"learn_from_data": learn_from_data}
    mine, ours = (
        run_with({"type": kind} | options, realizations=3) for kind in ("mine.py:SameStructured", "structured")
    )
    assert mine.rows == ours.rows


@pytest.mark.parametrize(("name", "llr_scale"), [("LearningMmse", "estimated"), ("DeclaredIdeal", "true")])
def test_a_subclass_that_learns_is_ideal_only_if_it_says_so(run_with, name, llr_scale):
    assert run_with({"type": f"mine.py:{name}"}, realizations=1).scenario["receivers"]["mmse"]["llr_scale"] == llr_scale


LINK = Downlink(UwbChannel().draw(np.random.default_rng(0)))
MAKERS = [
    Rls,
    lambda: GseEbReceiver(groups=16),
    lambda: GseAtReceiver(groups=16),
    GseDelayReceiver,
    StructuredReceiver,
    lambda: GseOracleReceiver(LINK.response, 0.3, groups=16),
    lambda: Mmse(LINK.response, 0.3),
]


@pytest.fixture
def blocks(rng):
    symbols = random_symbols(rng, (20, 5, 32))
    return LINK.receive(symbols, 0.3, rng), symbols[:, 0]


@pytest.mark.parametrize("make", MAKERS)
def test_weights_that_are_set_stay_as_they_are(make, blocks, rng):
    receiver, weights = make(), rng.normal(size=512).view(complex)
    receiver.update(*blocks)
    receiver.weights = weights
    z = blocks[0]
    expected = np.fft.ifft((z * weights).reshape(20, 8, 32).sum(axis=1), norm="ortho")
    np.testing.assert_allclose(receiver.equalize(z), expected, atol=1e-12)
    assert np.array_equal(receiver.weights, weights)


def test_the_rls_goes_on_from_weights_that_were_set(blocks):
    ideal = Mmse(LINK.response, 0.3).weights
    cautious = Rls(delta=1e12)
    cautious.weights = ideal
    cautious.update(*blocks)
    np.testing.assert_allclose(cautious.weights, ideal, atol=1e-8)


@pytest.mark.parametrize("make", MAKERS)
def test_a_copy_learns_by_itself(make, blocks):
    z, symbols = blocks
    receiver = make()
    receiver.update(z[:10], symbols[:10])
    twin, before = copy.deepcopy(receiver), receiver.weights
    twin.update(z[10:], symbols[10:])
    assert np.array_equal(receiver.weights, before)
    receiver.update(z[10:], symbols[10:])
    np.testing.assert_allclose(twin.weights, receiver.weights, atol=1e-12)


@pytest.mark.parametrize("make", MAKERS)
def test_training_forgets_the_llr_scale_of_earlier_output(make, blocks):
    z, symbols = blocks
    used, fresh = make(), make()
    for receiver in (used, fresh):
        receiver.update(z[:10], symbols[:10])
    used.demap(100 * z)
    for receiver in (used, fresh):
        receiver.update(z[10:], symbols[10:])
    np.testing.assert_array_equal(used.demap(z), fresh.demap(z))


def test_a_shallow_copy_of_structured_is_a_snapshot(blocks):
    z, symbols = blocks
    receiver = StructuredReceiver()
    receiver.update(z[:10], symbols[:10])
    snapshot, before = copy.copy(receiver), receiver.weights
    receiver.update(z[10:], symbols[10:])
    assert np.array_equal(snapshot.weights, before)
