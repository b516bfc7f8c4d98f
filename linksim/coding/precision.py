"""The number formats in which the decoders can work."""

#: The bytes of a number, which is how the kernels know them.
LANE_BYTES = {"float32": 4, "int16": 2, "int8": 1}
