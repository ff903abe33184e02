"""Putting off Ctrl-C and pre-emption until training is between two steps."""

import signal
import threading
from typing import Any


class Stopped(BaseException):
    """Raised with a message and the signal's number. As no Exception, it also ends a sweep."""


class DeferredSignals:
    """Make it before the trainer runs, while the handlers are still those of the program or its launcher."""

    def __init__(self) -> None:
        self.received = 0
        self._outer = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
        # submitit's notice of a time limit, on which it requeues the job.
        if hasattr(signal, "SIGUSR2") and callable(handler := signal.getsignal(signal.SIGUSR2)):
            self._outer[signal.SIGUSR2] = handler
        self._replaced: dict[signal.Signals, Any] = {}

    def hold(self) -> None:
        if threading.current_thread() is threading.main_thread():
            for number, handler in self._outer.items():
                if handler not in (signal.SIG_IGN, None):
                    self._replaced[number] = signal.signal(number, self._note)

    def release(self) -> None:
        while self._replaced:
            signal.signal(*self._replaced.popitem())

    def deliver(self, number: int, message: str) -> None:
        """Stop, unless a launcher handles this signal: then the launcher decides."""
        if self.received == number:
            self.received = 0
        handler = self._outer.get(signal.Signals(number))
        if not callable(handler) or handler is signal.default_int_handler:
            raise Stopped(message, number)
        handler(number, None)

    def _note(self, number: int, frame: object) -> None:
        if number == self.received == signal.SIGINT:
            raise KeyboardInterrupt
        # A launcher may pass over SIGTERM, so it must not hide another signal.
        if number != signal.SIGTERM or not self.received:
            self.received = number
