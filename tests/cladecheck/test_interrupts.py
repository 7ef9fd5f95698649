import signal
import time
from contextlib import suppress

import pytest

from cladecheck._cli.interrupts import REPEAT_SECONDS, insistent_interrupts

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _usual_handler():
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def test_a_swallowed_interrupt_comes_back():
    with pytest.raises(KeyboardInterrupt), insistent_interrupts():
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        time.sleep(30)


def test_cleaning_up_is_not_cut_short():
    cleaned = False
    with pytest.raises(KeyboardInterrupt), insistent_interrupts():
        try:
            signal.raise_signal(signal.SIGINT)
        finally:
            time.sleep(4 * REPEAT_SECONDS)
            cleaned = True
    assert cleaned
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
