"""The transforms of which a payload is built. Each is a byte for its kind, a head, and then those it rests on."""

import enum
import struct

MOST_TRANSFORMS = 24  # in one payload, which bounds the time and the memory that any bytes can cost a decoder


class Transform(enum.IntEnum):
    PLAIN = 0
    NARROW = 1
    LINEAR = 2
    DIFFERENCES = 3
    TABLE = 4
    MULTIPLES = 5
    BINS = 6
    COUNTS = 7


HEADS = {
    Transform.PLAIN: struct.Struct("<"),
    Transform.NARROW: struct.Struct("<I"),  # the size of the narrow payload
    Transform.LINEAR: struct.Struct("<qq"),  # factor, offset
    Transform.DIFFERENCES: struct.Struct("<B"),  # order
    Transform.TABLE: struct.Struct("<II"),  # the height and the width of the image of its entries
    Transform.MULTIPLES: struct.Struct("<ddqBB"),  # the fields of a Grid, and whether corrections follow
    Transform.BINS: struct.Struct("<HBBqBII"),  # the fields of a Binning, the number of fills, the sizes of two streams
    Transform.COUNTS: struct.Struct("<"),
}
