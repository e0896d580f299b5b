"""Runs that hold themselves still at a chosen point, so that no test races the program."""

import os
import signal
import subprocess
import tempfile
from pathlib import Path

from support import BINARY


def held(*arguments, **after_bytes):
    """A run that has stopped itself, given `read=BYTES`, `write=BYTES`, `link=COUNT` or `pieces=COUNT`."""
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "hold.so")
        subprocess.run(
            ["cc", "-shared", "-fPIC", "-o", library, Path(__file__).with_name("hold.c"), "-ldl"], check=True
        )
        points = {f"HOLD_AFTER_{call.upper()}": str(count) for call, count in after_bytes.items()}
        run = subprocess.Popen(
            [BINARY, *map(str, arguments)],
            stdout=subprocess.DEVNULL,
            env=os.environ | points | {"LD_PRELOAD": str(library)},
            # Under `nohup` or in a background job, Ctrl-C would be ignored.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        assert os.WIFSTOPPED(os.waitpid(run.pid, os.WUNTRACED)[1]), "it ended before that point"
    return run


def resume(run):
    """Lets it end, and gives its exit status."""
    run.send_signal(signal.SIGCONT)
    return run.wait()
