"""The files that a run has open. One that fails takes no more valuable one with it."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, ExitStack

from ..common.files import lacks_room
from ..estimation.pipeline import Result
from .outputs import Sink


class OpenOutputs:
    """`outputs` come the most valuable first. The first is never given up: its failure is raised.

    The others' failures go to `on_failure`.
    """

    def __init__(
        self,
        outputs: Mapping[str, AbstractContextManager[Sink]],
        cleanup: ExitStack,
        on_failure: Callable[[Exception], None],
    ) -> None:
        self._on_failure = on_failure
        self._stacks = {name: cleanup.enter_context(ExitStack()) for name in outputs}
        self._sinks = {name: self._stacks[name].enter_context(outputs[name]) for name in outputs}
        self._first = next(iter(outputs))

    def add(self, result: Result) -> None:
        self._add_to_first(result)
        for name, sink in list(self._sinks.items())[1:]:
            try:
                sink(result)
            except Exception as error:
                self._give_up(name, error)

    def finish(self) -> list[str]:
        """The names of those that are whole."""
        self._stacks[self._first].close()
        for name in list(self._sinks)[1:]:
            try:
                self._stacks[name].close()
            except Exception as error:
                self._give_up(name, error)
        return list(self._sinks)

    def _add_to_first(self, result: Result) -> None:
        """On a full disk, the least valuable files give it their room."""
        while True:
            try:
                self._sinks[self._first](result)
            except OSError as error:
                if not lacks_room(error) or len(self._sinks) == 1:
                    raise
                self._give_up(list(self._sinks)[-1], error)
            else:
                return

    def _give_up(self, name: str, error: Exception) -> None:
        del self._sinks[name]
        try:
            with self._stacks[name]:  # which removes the file, and puts its name to the error
                raise error
        except Exception as named:
            self._on_failure(named)
