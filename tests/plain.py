"""Plain NumPy versions of the kernels, written from the definitions. They share no code with linksim."""

import itertools

import numpy as np
from scipy.linalg import dft, hadamard


def complex_normal(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def data_matrix(block, n):
    """The paper's Y = F_N^H I_e^H diag(z)."""
    return dft(n, "sqrtn").conj().T @ np.tile(np.eye(n), len(block) // n) * block


def least_squares(matrices, targets, forgetting, delta):
    """The exponentially weighted, regularised solution after each block."""
    size = matrices[0].shape[1]
    correlation, cross, history = delta * np.eye(size, dtype=complex), np.zeros(size, complex), []
    for matrix, target in zip(matrices, targets, strict=True):
        correlation = forgetting * correlation + matrix.conj().T @ matrix
        cross = forgetting * cross + matrix.conj().T @ target
        history.append(np.linalg.solve(correlation, cross))
    return np.array(history)


def sce_matrix(chips, length):
    """X = diag(DFT x) sqrt(M) F(M x L)."""
    fourier = dft(len(chips), "sqrtn")
    return (fourier @ chips)[:, None] * np.sqrt(len(chips)) * fourier[:, :length]


def gse(estimates, sizes, step, power_step=0.0):
    alpha, shrunk = np.zeros(len(sizes)), []
    for i, estimate in enumerate(estimates):
        shrunk.append(estimate * np.repeat(1 + alpha, sizes))
        variance = np.sum(np.abs(estimate - estimates[: i + 1].mean(axis=0)) ** 2) / len(sizes)
        power = np.array([np.sum(np.abs(part) ** 2) for part in np.split(estimate, np.cumsum(sizes)[:-1])])
        if i == 0:  # the variance and alpha are zero, so nothing moves, and a power of zero would give 0/0
            continue
        gradient = 2 * variance * (variance * (1 + alpha) + alpha * power) / (variance + power) ** 2 + alpha**2
        if (power - power_step * gradient >= 0).all():
            power = power - power_step * gradient
        alpha = alpha - np.minimum(step, 1 / (variance + power)) * (variance * (1 + alpha) + power * alpha)
    return np.array(shrunk)


def chip_chain(symbols, taps, gain, prefix, rows):
    """Spread, add the prefix, convolve the whole stream, drop the prefix, and transform."""
    blocks = []
    for block in symbols:
        chips = sum(np.kron(own, hadamard(gain)[row]) for own, row in zip(block, rows, strict=True)) / np.sqrt(gain)
        blocks.append([chips[i % len(chips)] for i in range(-prefix, len(chips))])
    sent = np.array(blocks)
    received = np.convolve(sent.ravel(), taps)[: sent.size].reshape(sent.shape)
    return np.fft.fft(received[:, prefix:], norm="ortho")


def convolve_bits(message, generators, puncture=None):
    length = max(generators).bit_length()
    outputs = np.array([np.convolve(message, [int(bit) for bit in f"{g:0{length}b}"]) % 2 for g in generators])
    rows = puncture or ["1"] * len(generators)
    return np.array([outputs[j, t] for t, j in np.ndindex(outputs.T.shape) if rows[j][t % len(rows[j])] == "1"])


def viterbi(llr, generators):
    """Unpunctured, by maximising the correlation, with whole survivor paths."""
    memory = max(generators).bit_length() - 1
    survivors = {0: (0.0, [])}
    for received in llr.reshape(-1, len(generators)):
        extended = {}
        for state, (score, path) in survivors.items():
            for bit in (0, 1):
                register = bit << memory | state
                signs = [1 - 2 * ((register & g).bit_count() % 2) for g in generators]
                candidate = (score + received @ signs, [*path, bit])
                extended[register >> 1] = max(candidate, extended.get(register >> 1, (-np.inf, [])))
        survivors = extended
    return np.array(survivors[0][1][:-memory])


def belief_propagation(H, llr, algorithm, schedule, iterations, scale=0.75, early_stop=True, offset=0.5):
    """The posterior LLRs (frames, n) in double precision, and the iterations of each frame."""
    checks = [np.flatnonzero(row) for row in H if row.any()]
    belief, result, used = llr.T.copy(), np.zeros(llr.shape), np.zeros(len(llr), int)
    messages, running = [np.zeros((len(columns), len(llr))) for columns in checks], np.arange(len(llr))
    for iteration in range(1, iterations + 1):
        before = belief if schedule == "layered" else belief.copy()
        for columns, message in zip(checks, messages, strict=True):
            inward, others = before[columns] - message, ~np.eye(len(columns), dtype=bool)[:, :, None]
            if algorithm != "sum-product":
                signs = np.where(others & (inward < 0), -1, 1).prod(axis=1)
                least = np.where(others, np.abs(inward), 1e28).min(axis=1)
                new = signs * (scale * least if algorithm == "min-sum" else np.maximum(least - offset, 0))
            else:
                product = np.where(others, np.tanh(inward / 2), 1).prod(axis=1)
                new = 2 * np.arctanh(np.clip(product, -1 + 1e-15, 1 - 1e-15))
            belief[columns] += new - message
            message[:] = new
        result[running], used[running] = belief.T, iteration
        if early_stop:
            failing = (H.astype(float) @ (belief < 0) % 2).any(axis=0)
            running, belief, messages = running[failing], belief[:, failing], [m[:, failing] for m in messages]
    return result, used


def gf2_rank(H):
    basis = []
    for row in H:
        value = int("".join(map(str, row)), 2)
        for other in basis:
            value = min(value, value ^ other)
        basis += [value] * (value > 0)
    return len(basis)


def girth(H):
    """The shortest closed walk that never turns back, from powers of the edge-to-edge matrix."""
    rows, columns = np.nonzero(H)
    different = ~np.eye(len(rows), dtype=bool)
    step = ((rows[:, None] == rows) & different).astype(float) @ ((columns[:, None] == columns) & different)
    walks = np.eye(len(rows))
    for half in range(1, min(H.shape) + 1):
        walks = np.minimum(walks @ step, 1)
        if walks.trace():
            return 2 * half
    return np.inf


def normal_variates(seed, rows):
    """xoshiro128++ and Box-Muller in double precision, from a (4, 16) seed."""

    def rotate(x, count):
        return x << np.uint32(count) | x >> np.uint32(32 - count)

    s, words = seed.copy(), []
    for _ in range(2 * rows):
        words.append(rotate(s[0] + s[3], 7) + s[0])
        shifted = s[1] << np.uint32(9)
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= shifted
        s[3] = rotate(s[3], 11)
    first, second = np.array(words[::2]), np.array(words[1::2])
    radius = np.sqrt(-2 * np.log(((first >> 1) + ((second & 255) + 0.5) / 256) / 2**31)) * (1.0 - 2 * (first & 1))
    angle = ((second.view(np.int32) >> 8) + 0.5) * np.pi / 2**24
    return np.hstack([radius * np.cos(angle), radius * np.sin(angle)])


def raised_cosine(t, roll_off):
    return np.sinc(t) * np.pi / 4 * (np.sinc(roll_off * t + 0.5) + np.sinc(roll_off * t - 0.5))


def shift_register(message, generators, puncture=None, feedback=None, termination="zero"):
    """Bit by bit. A tail-biting word is found by trying every first state."""
    length = max([*generators, feedback or 0]).bit_length()

    def tapped(polynomial, cells):
        return sum(int(tap) * cell for tap, cell in zip(f"{polynomial:0{length}b}", cells, strict=True)) % 2

    for first in itertools.product([0, 1], repeat=length - 1):
        cells, outputs = list(first), []
        for bit in [*message, *[None] * (length - 1) * (termination == "zero")]:
            fed_back = tapped(feedback or 0, [0, *cells])
            bit = fed_back if bit is None else int(bit)
            cells = [bit ^ fed_back, *cells]
            outputs.append([bit] * bool(feedback) + [tapped(generator, cells) for generator in generators])
            cells.pop()
        if termination != "tail-biting" or cells == list(first):
            break
    rows = puncture or ["1"] * len(outputs[0])
    return [
        bit for t, step in enumerate(outputs) for row, bit in zip(rows, step, strict=True) if row[t % len(row)] == "1"
    ]


def polar_matrix(n):
    return np.ones((1, 1), int) if n == 1 else np.kron([[1, 0], [1, 1]], polar_matrix(n // 2))


def polar_list(llr, free, list_size):
    """The surviving inputs, likeliest first, by min-sum list decoding one bit at a time."""

    def next_llr(llr, decided):
        if len(llr) == 1:
            return llr[0]
        half = len(llr) // 2
        first, second = llr[:half], llr[half:]
        if len(decided) < half:
            return next_llr(np.sign(first * second) * np.minimum(abs(first), abs(second)), decided)
        return next_llr(second + (1 - 2 * (decided[:half] @ matrices[half] % 2)) * first, decided[half:])

    matrices = {2**power: polar_matrix(2**power) for power in range(len(llr).bit_length())}
    paths = [(0.0, [])]
    for place in range(len(llr)):
        longer = []
        for cost, decided in paths:
            value = next_llr(llr, np.array(decided, int))
            longer += [(cost + max((2 * bit - 1) * value, 0), [*decided, bit]) for bit in range(1 + (place in free))]
        paths = sorted(longer)[:list_size]
    return np.array([decided for _, decided in paths])
