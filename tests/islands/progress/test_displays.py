"""Progress as a person meets it: on a real terminal, and in a real notebook kernel."""

import os
import pty
import subprocess
import sys
from contextlib import suppress

import pytest
from jupyter_client.manager import KernelManager

SCRIPT = """
import sys, time, islands

def slow(x):
    time.sleep(0.01)
    return x @ x

def run(seconds=1.5, **keywords):
    keywords["algorithm"] = "de"
    return islands.minimize(slow, [(-5, 5)] * 2, evals=1e5, seconds=seconds, **keywords)
"""


def on_a_terminal(code):
    ours, theirs = pty.openpty()
    streams, shown = {"stdout": theirs, "stderr": theirs}, b""
    with subprocess.Popen(
        [sys.executable, "-c", code], **streams, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(theirs)
        with suppress(OSError):  # Linux's way to say that the other end has closed
            while part := os.read(ours, 4096):
                shown += part
    os.close(ours)
    return shown.decode()


def test_a_terminal_gets_a_bar_for_long_work_unless_it_is_declined():
    calls = "run(0.3); print('|'); run(progress=False); print('|'); run()"
    short, declined, long = on_a_terminal(SCRIPT + calls).split("|", 2)
    assert (short.strip(), declined.strip()) == ("", "")
    assert "evaluations" in long
    assert "best" in long


def test_captured_output_gets_none(capfd):
    exec(SCRIPT + "run()", {})
    assert capfd.readouterr() == ("", "")


@pytest.fixture
def kernel(tmp_path):
    manager = KernelManager(transport="ipc", connection_file=str(tmp_path / "k.json"))
    manager.start_kernel(env=os.environ | {"IPYTHONDIR": str(tmp_path)})
    client = manager.client()
    client.start_channels()
    client.wait_for_ready(120)
    yield manager, client
    client.stop_channels()
    manager.shutdown_kernel(now=True)


def test_a_notebook_gets_a_bar_and_an_interrupt_leads_to_the_best_point(kernel):
    manager, client = kernel
    seen = {}

    def note(message):
        kind, content = message["msg_type"], message["content"]
        if kind == "display_data":
            manager.interrupt_kernel()
        seen[kind] = content.get("evalue") or content.get("data", {}).get("text/html")

    client.execute_interactive(SCRIPT + "run(100)", output_hook=note, stop_on_error=False)
    assert "<progress" in seen["display_data"]
    assert "the best so far is" in seen["error"]
    assert "sys.last_value.result" in seen["error"]
    client.execute_interactive("sys.last_value.result", output_hook=note)
    assert "<table>" in seen["execute_result"]
    assert "interrupted" in seen["execute_result"]
