"""The trellis of a punctured feed-forward code, as a graph whose nodes are (phase, state)."""

import numpy as np
from scipy.sparse import csgraph, csr_matrix

from linksim._checks import Array


class Trellis:
    """`outputs[r]` are the bits sent when the register holds r, with the newest input in its top bit."""

    def __init__(self, generators: tuple[int, ...], puncture: Array) -> None:
        self.states = 1 << (max(generators).bit_length() - 1)
        registers = np.arange(2 * self.states)
        self.outputs = (np.bitwise_count(registers[:, None] & np.array(generators)) & 1).astype(np.int32)
        period = puncture.shape[1]
        phase = np.arange(period)[:, None]
        self._nodes = period * self.states
        self._source = phase * self.states + registers % self.states
        self._target = (phase + 1) % period * self.states + registers // 2
        self._weight = (self.outputs @ puncture).T

    def _graph(self, edges: Array, lengths: Array) -> csr_matrix:
        return csr_matrix((lengths[edges], (self._source[edges], self._target[edges])), (self._nodes,) * 2)

    def is_catastrophic(self) -> bool:
        """Whether some cycle takes a one as input and sends only zeros."""
        silent = self._weight == 0
        _, component = csgraph.connected_components(self._graph(silent, silent * 1.0), connection="strong")
        on_cycle = silent & (component[self._source] == component[self._target])
        return bool(on_cycle[:, self.states :].any())

    def free_distance(self) -> int:
        """The least weight of a path that leaves state zero, at any phase, and returns to it."""
        # A sparse graph has no edges of length zero, so each gets a length too small to add up to one.
        graph = self._graph(self._source % self.states > 0, self._weight + 0.25 / self._nodes)
        zero_states = np.arange(0, self._nodes, self.states)
        home = np.asarray(csgraph.dijkstra(graph.T.tocsr(), indices=zero_states, min_only=True))
        return round((self._weight[:, self.states] + home[self._target[:, self.states]]).min())
