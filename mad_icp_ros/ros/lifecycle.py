"""What our three nodes share as lifecycle nodes."""

import threading
from collections.abc import Callable
from typing import Any

from lifecycle_msgs.msg import State, Transition
from lifecycle_msgs.srv import ChangeState
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

from ..common.console import one_line
from ..common.errors import InputError
from .bond import Bond
from .restart_notes import RestartNotes


class ManagedNode(LifecycleNode):  # type: ignore[misc]
    """Spin it, and run each of `loops` on a thread of its own.

    A subclass fills in the four steps, and ends its constructor with `start_by_itself`. A step
    that raises `InputError` fails its transition.
    """

    def __init__(self, name: str) -> None:
        super().__init__(name, automatically_declare_parameters_from_overrides=True)
        self.loops: list[Callable[[threading.Event], object]] = []
        self.notes, self.is_active = RestartNotes(), False
        self._bond, self._is_managed = Bond(self), False
        self._failure: Exception | None = None
        # A transition waits for the slow services of this group, and the other callbacks go on.
        self.one_at_a_time = MutuallyExclusiveCallbackGroup()
        service = next(each for each in self.services if each.srv_type is ChangeState)
        self._change_state, service.callback = service.callback, self._on_change_state
        service.callback_group = self.one_at_a_time
        self.one_at_a_time.add_entity(service)

    def open(self) -> None:
        """From unconfigured to inactive."""

    def resume(self) -> None:
        """From inactive to active."""

    def pause(self) -> None:
        """From active to inactive."""

    def close(self) -> None:
        """From inactive to unconfigured."""

    @property
    def state(self) -> Any:
        number, label = self._state_machine.current_state
        return State(id=number, label=label)

    def start_by_itself(self) -> None:
        for trigger in (self.trigger_configure, self.trigger_activate):
            trigger()
            if self._failure:
                raise self._failure
        self.notes.put(has_started=True)

    def on_configure(self, _: Any) -> Any:
        return self._do(self.open)

    def on_activate(self, _: Any) -> Any:
        self.is_active = True
        if self._is_managed:
            self._bond.form()
        return self._do(self.resume)

    def on_deactivate(self, _: Any) -> Any:
        self.is_active = False
        self._bond.end()
        return self._do(self.pause)

    def on_cleanup(self, _: Any) -> Any:
        return self._do(self.close)

    def on_shutdown(self, previous: Any) -> Any:
        if previous.state_id == State.PRIMARY_STATE_ACTIVE:
            self.on_deactivate(previous)
        is_closed = previous.state_id == State.PRIMARY_STATE_UNCONFIGURED
        return TransitionCallbackReturn.SUCCESS if is_closed else self.on_cleanup(previous)

    def _do(self, step: Callable[[], None]) -> Any:
        try:
            step()
        except Exception as error:  # rclpy would swallow it without a word
            self._failure = error
            return TransitionCallbackReturn.FAILURE
        return TransitionCallbackReturn.SUCCESS

    def _on_change_state(self, request: Any, response: Any) -> Any:
        wanted, was_managed, self._is_managed = request.transition, self._is_managed, True
        # A manager's first order finds the node active already, so it steps back to meet it.
        if not was_managed and wanted.id == Transition.TRANSITION_CONFIGURE and not wanted.label:
            wanted.id = Transition.TRANSITION_DEACTIVATE
        # rclpy would end the process on a transition that this state does not have.
        if wanted.label or any(
            wanted.id == t[0] for t in self._state_machine.available_transitions
        ):
            response = self._change_state(request, response)
        failure, self._failure = self._failure, None
        if failure and not isinstance(failure, InputError):
            raise failure
        if failure:
            self.get_logger().error(one_line(str(failure)))
        return response
