import io
import logging
import threading

from sparsefr.cli import progress


class Terminal(io.StringIO):
    def __init__(self):
        super().__init__()
        self.shown = threading.Event()

    def isatty(self):
        return True

    def write(self, text):
        if "sieve" in text:
            self.shown.set()
        return super().write(text)


def test_a_terminal_sees_the_latest_message_and_ends_clean(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    with progress.progress(terminal := Terminal()):
        logging.getLogger("sparsefr").info("sieve")
        assert terminal.shown.wait(60)
    assert terminal.getvalue().endswith("\r\x1b[K")


def test_a_pipe_sees_nothing(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    with progress.progress(pipe := io.StringIO()):
        logging.getLogger("sparsefr").info("sieve")
    assert not pipe.getvalue()
