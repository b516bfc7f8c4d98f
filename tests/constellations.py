"""The modulations by their definitions: points, LLRs as sums over all points, and the textbook error rates."""

import itertools

import numpy as np
from scipy.special import logsumexp
from scipy.stats import norm

BITS = {"bpsk": 1, "qpsk": 2, "8psk": 3, "16qam": 4, "64qam": 6}
COMPLEX = list(BITS)[1:]


def labels(name):
    return np.array(list(itertools.product((0, 1), repeat=BITS[name])))


def points(name):
    s = 1.0 - 2 * labels(name).T
    if name == "bpsk":
        return s[0]
    if name == "qpsk":
        return (s[0] + 1j * s[1]) / np.sqrt(2)
    if name == "8psk":
        return np.exp(1j * np.pi / 8 * np.array([1, 3, -1, -3, 7, 5, -7, -5]))
    if name == "16qam":
        return (s[0] * (2 - s[2]) + 1j * s[1] * (2 - s[3])) / np.sqrt(10)
    return (s[0] * (4 - s[2] * (2 - s[4])) + 1j * s[1] * (4 - s[3] * (2 - s[5]))) / np.sqrt(42)


def dense_llr(name, samples, variances, priors, demapper):
    """The extrinsic LLRs of samples (count,)."""
    total, bits = (logsumexp if demapper == "exact" else np.max), labels(name)
    heard = -(np.abs(samples[:, None] - points(name)) ** 2) / np.reshape(variances, (-1, 1))
    known = -np.logaddexp(0, (2 * bits - 1) * priors.reshape(len(samples), 1, -1))
    llr = []
    for bit, values in enumerate(bits.T):
        logs = heard + np.delete(known, bit, axis=2).sum(axis=2)
        llr.append(total(logs[:, values == 0], axis=1) - total(logs[:, values == 1], axis=1))
    return np.transpose(llr).ravel()


def closed_form_ber(name, snr_db):
    """For decisions on the nearest point."""
    snr = 10 ** (np.asarray(snr_db) / 10)
    if name == "8psk":  # the third bit is the product of two signs, on axes that are turned by π/4
        near, far = (norm.sf(np.sqrt(2 * snr) * part(np.pi / 8)) for part in (np.sin, np.cos))
        return 2 * (near + far - near * far) / 3
    energy, terms = {
        "bpsk": (1, {1: 1}),
        "qpsk": (2, {1: 1}),
        "16qam": (10, {1: 3 / 4, 3: 2 / 4, 5: -1 / 4}),
        "64qam": (42, {1: 7 / 12, 3: 6 / 12, 5: -1 / 12, 9: 1 / 12, 13: -1 / 12}),
    }[name]
    return sum(weight * norm.sf(steps * np.sqrt(2 * snr / energy)) for steps, weight in terms.items())
