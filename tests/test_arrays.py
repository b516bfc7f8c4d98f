"""One checklist for every block: any dtype, strides or size is read rightly or refused, and never changed."""

import os
import subprocess
import sys

import numpy as np
import plain
import pytest

from linksim import _ext, _spectra
from linksim._shuffles import take_from_each
from linksim.channel import sample_rays
from linksim.coding import ConvolutionalCode, LdpcCode, PolarCode, TurboCode, Uncoded
from linksim.estimators import GseAt, GseBayes, Sce, mse_bound
from linksim.link import Downlink, Modem, add_noise, add_prefix, bpsk, bpsk_llr, output_quality, spread, walsh_codes
from linksim.receivers import GseAtReceiver, GseDelayReceiver, Mmse, Rls, StructuredReceiver

LDPC, CONV = LdpcCode.peg(24, 12), ConvolutionalCode([7, 5], k=10)
TURBO, POLAR = TurboCode(8, n=24), PolarCode(32, 12, crc=6)
LINK, SYMBOLS = Downlink([1, 0.5j], 2, 6, 4), np.resize([1.0, 1, -1, 1, -1], (5, 6))
IDEAL = (LINK.response, 0.1, 6, 4)

# The name of the argument, its last axis, and the call.
ROWS_OF_ONE_WIDTH = [
    ("bits", 12, LDPC.encode),
    ("llr", 24, LDPC.decode),
    ("llr", 24, CONV.decode),
    ("llr", 24, lambda x: CONV.decode(x, precision="int16")),
    ("llr", 24, lambda x: LDPC.decode(x, algorithm="min-sum", precision="int8")),
    ("bits", 8, TURBO.encode),
    ("llr", 24, TURBO.decode),
    ("bits", 12, POLAR.encode),
    ("llr", 32, POLAR.decode),
    ("llr", 32, lambda x: POLAR.decode(x, list_size=4)),
    ("weights", 24, lambda x: output_quality(LINK, x, 1).nmse),
    ("z", 24, lambda x: Mmse(*IDEAL).equalize(x)),
]
ROW_BY_ROW = [
    *ROWS_OF_ONE_WIDTH,
    ("bits", 10, CONV.encode),
    ("llr", 24, Uncoded().decode),
    ("bits", 24, bpsk),
    ("samples", 24, lambda x: bpsk_llr(x, 1)),
    ("bits", 24, Modem("8psk").modulate),
    ("samples", 24, lambda x: Modem("8psk").llr(x, 1)),
    ("samples", 24, lambda x: Modem("64qam", "max-log").llr(x, 1)),
    ("chips", 24, lambda x: add_prefix(x, 3)),
    ("truth", 24, lambda x: mse_bound(x, 1, [3, 21])),
]
TRAINING = [
    ("z", 24, lambda x: Rls(6, 4).track(x, SYMBOLS)),
    ("symbols", 6, lambda x: Rls(6, 4).track(np.ones((5, 24)), x)),
    ("z", 24, lambda x: GseAtReceiver(6, 4, groups=5).track(x, SYMBOLS)),
    ("z", 24, lambda x: GseDelayReceiver(6, 4).track(x, SYMBOLS)),
    ("z", 24, lambda x: StructuredReceiver(6, 4, taps=3).track(x, SYMBOLS)),
    ("z", 24, lambda x: Sce(3, 6, 4).track(x, np.tile(SYMBOLS, 4))),
    ("chips", 24, lambda x: GseBayes(3, 6, 4).track(np.tile(SYMBOLS, 4), x)),
]
WITH_MEMORY = [
    ("z", 24, lambda x: Mmse(*IDEAL).demap(x)),
    ("estimates", 24, lambda x: GseAt(24, 5).update(x)),
]
OF_ONE_WIDTH = [*ROWS_OF_ONE_WIDTH, *TRAINING, *WITH_MEMORY]
BLOCKS = [
    *ROW_BY_ROW,
    *TRAINING,
    *WITH_MEMORY,
    ("priors", 24, lambda x: Modem("16qam").llr(np.full((5, 6), 0.3 + 0.5j), 1, np.nan if x is None else x)),
    ("signal", 24, lambda x: add_noise(x, 1, np.random.default_rng(0))),
    ("symbols", 24, lambda x: spread(x, walsh_codes(5, 8))),
]


def layouts(values):
    unaligned = np.zeros(values.nbytes + 1, np.uint8)[1:].view(float).reshape(values.shape)
    unaligned[:] = values
    read_only = values.copy()
    read_only.flags.writeable = False
    dtypes = [np.int8, np.int64, np.float16, np.longdouble, ">f8"] + [bool, np.uint8] * bool(values.min() >= 0)
    yield from (values.astype(dtype) for dtype in dtypes)
    yield from (np.asfortranarray(values), values[::-1, ::-1].copy()[::-1, ::-1], values.repeat(2, axis=1)[:, ::2])
    yield from (unaligned, read_only, values.copy(), values.tolist())


@pytest.mark.parametrize(("name", "width", "call"), BLOCKS)
def test_any_layout_gives_the_same_and_is_left_alone(each_build, rng, name, width, call):
    low, high = (-9, 10) if name == "llr" else (0, 2)  # LLRs need both signs to decode to anything but zeros
    values = rng.integers(low, high, (5, width)).astype(float)
    expected = call(values.copy())
    assert not np.allclose(call(values[:, ::-1]), expected)  # so a misreading would show
    for variant in layouts(values):
        result = call(variant)
        np.testing.assert_allclose(result, expected, atol=1e-6)
        assert np.array_equal(variant, values) and not np.shares_memory(result, variant)


@pytest.mark.parametrize(("name", "width", "call"), BLOCKS)
def test_what_is_no_array_of_numbers_is_refused_by_name(name, width, call):
    with_nan = np.ones((5, width))
    with_nan[2, 3] = np.nan
    for bad in (with_nan, None, 1.0, "text", [[1, 0], [1]], np.ones((5, 0)), np.full((5, width), None)):
        with pytest.raises(ValueError, match=f"^{name}"):
            call(bad)


@pytest.mark.parametrize(("name", "width", "call"), ROW_BY_ROW)
def test_leading_axes_are_batch(each_build, rng, name, width, call):
    values = rng.integers(-9, 10, (6, width)) if name == "llr" else rng.integers(0, 2, (6, width))
    expected = call(values)
    np.testing.assert_allclose(call(values[0]), expected[0])
    np.testing.assert_allclose(call(values.reshape(2, 3, width)), expected.reshape(2, 3, *expected.shape[1:]))
    for batch in ((0,), (2, 0)):
        assert call(np.zeros((*batch, width))).shape == (*batch, *expected.shape[1:])


@pytest.mark.parametrize(("name", "width", "call"), OF_ONE_WIDTH)
def test_another_width_is_refused(each_build, name, width, call):
    for other in (width + 1, 1):
        with pytest.raises(ValueError, match=f"^{name}: "):
            call(np.zeros((5, other)))


@pytest.mark.parametrize(("name", "width", "call"), TRAINING)
def test_training_blocks_must_match_in_number(each_build, name, width, call):
    for shape in ((0, width), (width,), (4, width)):
        with pytest.raises(ValueError, match=r"^(symbols|chips): expected \d blocks"):
            call(np.zeros(shape))
    with pytest.raises(ValueError, match=rf"^{name}: expected shape \(blocks"):
        call(np.zeros((2, 5, width)))


def test_kernels_check_their_own_arguments(each_build):
    k, wide, narrow = _ext.kernels, np.zeros((2, 16)), np.zeros((2, 6))
    graph = [np.array(values, np.int32) for values in ([0, 2], [0, 99], [0])]
    for call in (
        lambda: k.rls_update(k.rls_start(4, 2, 1), np.zeros(16), wide, narrow, 1, 1),
        lambda: k.combine(wide, np.zeros(8), narrow),
        lambda: k.propagate(wide, *graph, False, 0, 0, 1, True, np.zeros((2, 1), np.uint8), np.zeros(2, np.int32)),
        lambda: k.sce_update(np.zeros(6), np.zeros(6), wide, wide, np.zeros(2), 1, narrow),
    ):
        with pytest.raises(ValueError, match="do not fit"):
            call()


@pytest.mark.parametrize("dtype", [np.uint8, float, np.float32])
@pytest.mark.parametrize("batch", [(), (0,), (1,), (3, 5)])
def test_taking_from_each_word_equals_indexing(each_build, rng, dtype, batch):
    words, places = rng.integers(0, 200, (*batch, 21)).astype(dtype), rng.integers(0, 21, 30, np.int32)
    for variant in (words, words[..., ::-1]):
        np.testing.assert_array_equal(take_from_each(variant, places), variant[..., places], strict=True)


@pytest.mark.parametrize(("blocks", "bins", "gain"), [(0, 3, 2), (1, 1, 1), (33, 9, 4), (70, 32, 8)])
def test_small_kernels_equal_numpy(each_build, rng, blocks, bins, gain):
    z, sums = plain.complex_normal(rng, blocks, bins * gain), np.empty((bins, gain, gain), complex)
    _ext.kernels.outer_sums(z.view(float), sums.view(float))
    cube = z.reshape(blocks, gain, bins)
    np.testing.assert_allclose(sums, np.einsum("bin,bjn->nij", cube, cube.conj()), atol=1e-10)
    np.testing.assert_allclose(
        _spectra.invert_positive(sums + np.eye(gain)), np.linalg.inv(sums + np.eye(gain)), atol=1e-12
    )
    values = z.real.ravel().copy()
    np.testing.assert_allclose(_ext.kernels.moments(values), [np.abs(values).sum(), values @ values])
    np.testing.assert_allclose(_ext.kernels.energy(values), values @ values)
    first, second = rng.integers(0, 2, (2, blocks, bins), dtype=np.uint8)
    errors = (first != second).sum(axis=1)
    expected = (errors.sum(), np.count_nonzero(errors), errors @ errors, errors.max(initial=0))
    assert _ext.kernels.count_differences(first, second) == expected


def test_rays_are_laid_as_in_numpy(each_build, rng):
    clusters, gaps, out = np.array([[1, 4, 2, 9.0], [3, 5, 0.5, 6]]), rng.exponential(size=(2, 40)), np.empty((2, 80))
    count = _ext.kernels.lay_rays(clusters, gaps, 7, 0.8, out)
    offsets = gaps.cumsum(axis=1) - gaps
    start, decay, power, span = clusters.T[:, :, None]
    power = power * np.exp(-offsets / decay) * (1 - np.array([[0.8], [0]]) * np.exp(-offsets / 7))
    np.testing.assert_allclose(out[:, :count], [(start + offsets)[offsets < span], power[offsets < span]])
    assert _ext.kernels.lay_rays(clusters, gaps[:, :2].copy(), 7, 0.8, out) == -1
    assert len(sample_rays(out[0, :count], out[1, :count])) == 34


@pytest.mark.parametrize(("value", "status", "text"), [("baseline", 0, "set: baseline"), ("neon", 2, "LINKSIM_ISA")])
def test_the_environment_forces_an_instruction_set(value, status, text):
    command = [sys.executable, "-m", "linksim", "profile", "paper-short-training", "--seconds", "0"]
    done = subprocess.run(command, env=os.environ | {"LINKSIM_ISA": value}, capture_output=True, text=True)
    assert done.returncode == status and text in done.stdout + done.stderr and "Traceback" not in done.stderr
