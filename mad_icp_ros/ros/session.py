"""The life of a ROS process: its arguments, its context, and its end on a signal."""

import contextlib
import re
import signal
import tempfile
import threading
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..common.errors import InputError
from ..common.extras import require
from .allocator import keep_freed_memory
from .arguments import readable_by_ros

_SIGNALS = (signal.SIGINT, signal.SIGTERM)


class _Stopping(threading.Event):
    def on_signal(self, *_: object) -> None:
        # `ros2 launch` repeats the terminal's Ctrl-C, which must not cut the exit short.
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        # A handler may interrupt `wait` while that holds the event's lock.
        threading.Thread(target=self.set).start()


@contextlib.contextmanager
def ros_session(ros_args: Sequence[str]) -> Iterator[threading.Event]:
    """Starts rclpy, and gives an event that Ctrl-C and SIGTERM set.

    rclpy's own handlers would shut the context down under threads that still publish.
    """
    keep_freed_memory()
    stopping = _Stopping()
    handlers = {number: signal.signal(number, stopping.on_signal) for number in _SIGNALS}
    try:
        rclpy = require("rclpy", "ros")
        with tempfile.TemporaryDirectory() as folder:
            arguments = readable_by_ros(ros_args, Path(folder))
            try:
                rclpy.init(args=arguments, signal_handler_options=rclpy.SignalHandlerOptions.NO)
            except (RuntimeError, ValueError) as error:
                cause = re.sub(r", at \S+:\d+", "", str(error))
                raise InputError(f"ROS could not start: {cause}") from error
        try:
            yield stopping
        finally:
            rclpy.try_shutdown()
    finally:
        for number, handler in handlers.items():
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, handler)
