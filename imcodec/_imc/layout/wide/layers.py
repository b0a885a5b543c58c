"""The layers of which a payload is built. Each is a byte for its kind, a head, and then the layers that it rests on."""

import enum
import struct

MOST_LAYERS = 24  # in one payload, which bounds the time and the memory that any bytes can cost a decoder


class Layer(enum.IntEnum):
    PLAIN = 0
    NARROW = 1
    LINEAR = 2
    DIFFERENCES = 3
    TABLE = 4
    MULTIPLES = 5
    BINS = 6
    COUNTS = 7


HEADS = {
    Layer.PLAIN: struct.Struct("<"),
    Layer.NARROW: struct.Struct("<I"),  # the size of the narrow payload
    Layer.LINEAR: struct.Struct("<qq"),  # factor, offset
    Layer.DIFFERENCES: struct.Struct("<B"),  # order
    Layer.TABLE: struct.Struct("<II"),  # the height and the width of the image of its entries
    Layer.MULTIPLES: struct.Struct("<ddqBB"),  # the fields of a Grid, and whether corrections follow
    Layer.BINS: struct.Struct("<HBBqBII"),  # the fields of a Binning, the number of fills, the sizes of two streams
    Layer.COUNTS: struct.Struct("<"),
}
