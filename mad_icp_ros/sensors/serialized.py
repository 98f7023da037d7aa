"""The `std_msgs/Header` with which a serialised message begins."""

import struct

_NAME_AT = 16  # after CDR's own header or ROS 1's sequence number, the stamp and the name's size


def read_header(raw: bytes, *, ros1: bool = False) -> tuple[int, str, str, int]:
    """The stamp in ns, the frame, `struct`'s byte order, and the offset of the next 64-bit field.

    Raises `struct.error` if the message is cut short.
    """
    (encoding,) = struct.unpack_from("xB", raw)
    order = "<" if ros1 or encoding & 1 else ">"
    seconds, nanoseconds, name_size = struct.unpack_from(order + "iII", raw, 4)
    end = _NAME_AT + name_size
    name = raw[_NAME_AT:end].rstrip(b"\0").decode(errors="replace")
    padding = 0 if ros1 else -(end - 4) % 8  # CDR aligns from the end of its own header
    return seconds * 10**9 + nanoseconds, name, order, end + padding
