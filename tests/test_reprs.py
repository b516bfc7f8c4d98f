import numpy as np
import pytest

import linksim
from linksim import channel, coding, estimators, link, receivers

NAMES = {name: getattr(home, name) for home in (channel, coding, estimators, link, receivers) for name in home.__all__}
BLOCK = "block_length=4, spreading_gain=2"
RLS = f"{BLOCK}, forgetting=0.9, delta=2.0"
KEYS = {"snr_db": "0:2:4", "receivers": {"a": {"type": "mmse"}}, "codes": {"b": {"type": "uncoded"}}}


@pytest.mark.parametrize(
    "call",
    [
        "Awgn()",
        "UwbChannel(model='cm1', window_ns=5, normalize='rays', chip_time_ns=0.5, roll_off=0.3)",
        "Uncoded(k=7)",
        "ConvolutionalCode(generators=['23', '35'], puncture=['11', '10'], k=10)",
        "ViterbiDecoder(code=ConvolutionalCode(generators=['7', '5'], k=10), decisions='hard')",
        "ConvolutionalCode(generators=['15'], k=10, feedback='13', termination='tail-biting')",
        "TurboCode(k=40, generators=['15'], feedback='13', qpp=[3, 10], puncture=['11', '10', '01'])",
        "TurboCode(k=40, generators=['5'], feedback='7', seed=3, n=80)",
        "PolarDecoder(code=PolarCode(n=64, k=20, crc=11), list_size=4, early_stop=True)",
        f"Rls({RLS})",
        f"GseEbReceiver({RLS}, groups='all', step=0.1)",
        f"GseAtReceiver({RLS}, groups=[3, 5], step=0.1, power_step=0.2)",
        f"GseDelayReceiver({RLS}, groups=2)",
        f"StructuredReceiver({BLOCK}, taps=3, rounds=2, learn_from_data=True)",
        f"Sce(length=3, {RLS})",
        f"PerBinRls({RLS})",
        f"GseEbSce(length=3, {RLS}, groups=3, step=0.1)",
        f"GseAtSce(length=3, {RLS}, groups=3, step=0.1, power_step=0.2)",
        f"GseOracleSce(true_taps=[1, 0.5], noise_variance=0.1, length=3, {RLS}, groups=3)",
        f"GseBayes(length=3, {BLOCK}, forgetting=0.9, groups='all', steps=2)",
        "GseEb(size=4, groups=2, step=0.1)",
        "GseAt(size=4, groups=2, step=0.1, power_step=0.2)",
    ],
)
def test_a_repr_is_the_call(call):
    assert repr(eval(call, dict(NAMES))) == call


def test_arrays_and_long_lists_are_summarised():
    downlink = link.Downlink([1.0], 2, 4, 2)
    assert repr(downlink) == f"Downlink(taps=<complex128 array (1,)>, users=2, {BLOCK}, cyclic_prefix=35)"
    for kind in (receivers.Mmse, receivers.WidelyLinearMmse, receivers.GseOracleReceiver):
        start = f"{kind.__name__}(response=<complex128 array (2, 8)>, noise_variance=0.1, {BLOCK}"
        assert repr(kind(downlink.response, np.float64(0.1), 4, 2)).startswith(start)
    assert repr(estimators.GseEb(101, [1] * 99 + [2])) == "GseEb(size=101, groups=[1, 1, 1, ..., 2], step=0.075)"
    decoder = coding.BeliefPropagationDecoder(coding.LdpcCode.peg(24, 12))
    assert repr(decoder).startswith("BeliefPropagationDecoder(code=LdpcCode(H=<uint8 array (12, 24)>), algorithm=")


def test_a_file_channel_names_its_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("taps.npy", [1, 0.5])
    assert repr(channel.FileChannel("taps.npy")).startswith("FileChannel(path='taps.npy', silence_db=60.0, ")


def test_a_scenario_shows_the_keys_it_was_given():
    scenario = linksim.Scenario(**KEYS).with_values({"link.users": 2})
    assert eval(repr(scenario), {"Scenario": linksim.Scenario}).to_dict() == scenario.to_dict()
    assert "snr_db=[0, 1, 2, ..., 49]" in repr(scenario.with_values({"snr_db": range(50)}))


def test_results_show_their_folder_and_curves():
    results = linksim.run(linksim.Scenario(**KEYS, realizations=1), workers=1)
    content = "3 rows of 'ber', code=['b'], receiver=['a'], snr_db=[0.0, 2.0, 4.0]"
    assert repr(results) == f"<Results({str(results.folder)!r}): {content}>"


def test_a_subclass_shows_its_own_name_and_arguments():
    class Empty(receivers.Rls):
        pass

    class Leaky(receivers.Rls):
        def __init__(self, leak, **others):
            super().__init__(**others)
            self.leak = leak

    class Forgetful(channel.Awgn):
        def __init__(self, loss):
            pass

    assert repr(Empty(4, 2, 0.9, 2)) == f"Empty({RLS})"
    assert repr(Leaky(0.5, block_length=4, spreading_gain=2, forgetting=0.9, delta=2)) == f"Leaky(leak=0.5, {RLS})"
    assert repr(Forgetful(3)) == "Forgetful(...)"


def test_a_repr_never_fails():
    class Hostile:
        def __repr__(self):
            raise RuntimeError

    class Holder(channel.Awgn):
        def __init__(self, held):
            self.held = held

    holder = Holder(Hostile())
    assert repr(holder) == "Holder(held=<Hostile>)"
    holder.held = [holder]
    assert repr(holder) == "Holder(held=[...])"
    assert repr(receivers.Rls.__new__(receivers.Rls)) == "Rls(...)"


def test_seldom_used_arguments_show_only_when_they_are_set():
    assert repr(receivers.Rls(4, 2, 0.9, 2, learn_from_data=True)) == f"Rls({RLS}, learn_from_data=True)"
    assert repr(link.Downlink([1], frequency_offset_hz=5.0)).endswith("cyclic_prefix=35, frequency_offset_hz=5.0)")
