"""riskdb as a new user installs it: by `make demo` in a clone, from a wheel, and from a git URL."""

import os
import shutil
import subprocess
import zipfile

import pytest

from tests.docs.manual import ROOT
from tests.services import BIN, clean_environment

pytestmark = [pytest.mark.long, pytest.mark.xdist_group("installing")]


def call(*command, cwd, **variables):
    environment = {name: value for name, value in clean_environment(**variables).items() if name != "PYTHONPATH"}
    done = subprocess.run(
        command, cwd=cwd, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    assert done.returncode == 0, done.stdout
    return done.stdout


@pytest.fixture(scope="module")
def clone(tmp_path_factory):
    """A repository of the files as they are now, whether or not they are committed."""
    folder = tmp_path_factory.mktemp("clone")
    for name in call("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT).split("\0"):
        if name and os.path.lexists(ROOT / name):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name, follow_symlinks=False)
    call("sh", "-c", "git init -q && git add -A && git -c user.name=a -c user.email=a@b commit -qm all", cwd=folder)
    yield folder
    shutil.rmtree(folder)


def test_make_demo_installs_no_tools_and_then_a_wheel_works_outside_the_clone(clone, tmp_path):
    own, home = clone / ".venv/bin", tmp_path / "demo"
    try:
        printed = call("make", "--no-print-directory", "demo", cwd=clone, RISKDB_HOME=home)
    finally:
        call(BIN / "riskdb", "db", "stop", cwd=tmp_path, RISKDB_HOME=home)
    assert "[1/4]" in printed and "[4/4]" in printed and "Warning" not in printed
    assert printed.endswith(f"RISKDB_HOME={home} {own}/riskdb dashboard\n")
    assert not {"pytest", "mypy", "ruff", "playwright"} & {path.name for path in own.iterdir()}

    call(own / "uv", "build", "--wheel", "--python", own / "python", "--out-dir", tmp_path, cwd=clone)
    call(own / "uv", "pip", "install", "--python", own / "python", "--no-deps", *tmp_path.glob("*.whl"), cwd=tmp_path)
    call(own / "riskdb", "init", "book", cwd=tmp_path)
    script = """if True:
        import riskdb, riskdb.flows.demo
        db = riskdb.connect("book")
        db.load("book")
        print(db.run().failures, len(db.view("estimates")), len(db.report()), "site-packages" in riskdb.__file__)"""
    try:
        assert call(own / "python", "-c", script, cwd=tmp_path, RISKDB_HOME=tmp_path / "book") == "[] 11 4 True\n"
    finally:
        call(BIN / "riskdb", "db", "stop", cwd=tmp_path, RISKDB_HOME=tmp_path / "book")


def test_a_wheel_and_a_git_url_each_give_every_file_of_the_package(clone, tmp_path):
    tracked = call("git", "ls-files", "riskdb", "flows", "migrations", cwd=clone).split()
    expected = {name if name.startswith("riskdb/") else f"riskdb/{name}" for name in tracked}
    expected -= {"riskdb/flows", "riskdb/migrations"}
    call(BIN / "uv", "build", "--wheel", "--python", BIN / "python", "--out-dir", tmp_path, cwd=clone)
    assert expected <= set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    options = "--python", BIN / "python", "--no-deps", "--target", tmp_path / "site"
    call(BIN / "uv", "pip", "install", *options, f"riskdb @ git+{clone.as_uri()}", cwd=tmp_path)
    assert not [name for name in expected if not (tmp_path / "site" / name).is_file()]
