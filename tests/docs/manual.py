"""Running the manual's code blocks as a reader would, one after another in one shell."""

import re
import subprocess
from pathlib import Path

from tests.services import BIN, clean_environment, free_port

ROOT = Path(__file__).parents[2]
MARK = "--- next block"
# The dashboard runs until it is stopped, so the reader's browser and Ctrl-C are played here.
PREAMBLE = """
set -e
riskdb() {
    [ "$1" = dashboard ] || { command riskdb "$@"; return; }
    "$(type -P riskdb)" "$@" & local server=$! status=0
    python -c 'from tests.services import answers, wait_until; import sys
assert "1-day VaR" in wait_until(lambda: answers(sys.argv[1])).text' \\
        "http://127.0.0.1:$RISKDB_DASHBOARD_PORT/" || status=$?
    kill $server; wait $server || true
    return $status
}
"""


def blocks(page):
    """Each fenced block of a page, with its language."""
    return re.findall(r"^```(\w*)\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.DOTALL | re.MULTILINE)


def follow(found, folder):
    """Run the `sh` blocks in a folder that looks like a clone. Each must succeed, and print the `text` block after it.

    Returns all that they printed.
    """
    assert {language for language, _ in found} <= {"sh", "text"}
    (folder / ".venv").symlink_to(BIN.parent)
    (folder / "docs").symlink_to(ROOT / "docs")
    script = PREAMBLE + "".join(f"{code}echo '{MARK}'\n" for language, code in found if language == "sh")
    environment = clean_environment(RISKDB_DASHBOARD_PORT=free_port(), PYTHONPATH=ROOT)
    try:
        done = subprocess.run(
            ["bash", "-c", script],
            cwd=folder,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
    finally:
        for data in folder.glob("*/postgres"):
            subprocess.run([BIN / "riskdb", "db", "stop"], env=clean_environment(RISKDB_HOME=data.parent))
    assert done.returncode == 0 and "Traceback" not in done.stdout, done.stdout[-3000:]
    outputs = iter(done.stdout.split(MARK))
    for language, code in found:
        if language == "sh":
            printed = next(outputs)
        else:
            assert re.search(".*".join(map(re.escape, code.rstrip("\n").split("..."))), printed, re.DOTALL), printed
    return done.stdout
