"""What differs on Windows, simulated elsewhere."""

import json
import os
import shlex
import signal
import subprocess
import sys
from pathlib import PureWindowsPath

import pytest
from problems import ROOT, formula, standard

import stofem
from stofem.cli import app, options
from stofem.output.html.shells import command_line
from stofem.output.store import file_system

MODEL = """title = "Most přes Labe 橋"
[variables]
x = { dist = "normal", mean = 0, std = 1 }
[limit_states]
"průhyb_橋" = "3 - x"
bending = "4 - x"
"""


@pytest.mark.parametrize("code_page", ["cp1252", "cp437"])
def test_a_legacy_code_page_loses_no_name(tmp_path, code_page):
    (tmp_path / "m.toml").write_text(MODEL, "utf-8")
    # The warning is raised wherever we leave a file's encoding to the system.
    python = [sys.executable, "-X", "warn_default_encoding", "-W", "always::EncodingWarning"]
    environment = os.environ | {"PYTHONIOENCODING": code_page}
    command = [*python, "-m", "stofem", "run", "m.toml", "--seed", "1"]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, encoding=code_page, check=True)
    assert str(ROOT / "stofem") not in done.stderr
    rows = [line for line in done.stdout.splitlines() if line.startswith(("  pr\\u016fhyb_\\u6a4b ", "  bending "))]
    assert len(rows[0]) == len(rows[1])
    assert "průhyb_橋" in json.loads((tmp_path / "m_result" / "result.json").read_bytes())["limit_states"]
    for name in ("report.html", "limit_states.csv"):
        assert "průhyb_橋" in (tmp_path / "m_result" / name).read_text("utf-8")


# From Microsoft's "Naming Files, Paths, and Namespaces".
@pytest.mark.parametrize("name", ["nul", "CON", "aux.2", "Com1.tar.gz", "lpt9/inner", "12:30", "why?", "a|b"])
def test_a_reserved_name_is_refused_before_the_analysis(tmp_path, monkeypatch, name):
    monkeypatch.setattr(file_system, "IS_WINDOWS", True)
    model = formula(standard(1), lambda x1: pytest.fail("the analysis began"))
    with pytest.raises(stofem.InputError, match="Windows does not allow"):
        stofem.run(model, out=f"{tmp_path}/{name}")


@pytest.mark.parametrize("name", ["con_result", "concrete", "com10", "null.png", "..", "my.aux"])
def test_a_name_that_only_resembles_a_device_is_allowed(name):
    assert not file_system.is_reserved(name)


def test_our_own_files_can_be_unpacked_on_windows():
    folders = ("stofem", "models", "meshes", "docs", "examples", "benchmarks", "tests")
    paths = [path.relative_to(ROOT) for folder in folders for path in (ROOT / folder).rglob("*")]
    assert len({PureWindowsPath(path) for path in paths}) == len(paths)  # these compare without case
    assert not [path for path in paths if file_system.is_reserved(path.name)]


def test_a_name_with_brackets_is_no_pattern(tmp_path, monkeypatch, capsys):
    for name in ("beam[1]", "beam1"):
        (tmp_path / f"{name}.toml").write_text(MODEL.replace("Most", name), "utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["stofem", "check", "beam[1].toml", "--json"])
    real_app, given = app.app, []
    monkeypatch.setattr(app, "app", lambda words=None, **how: given.append(words) or real_app(words, **how))
    monkeypatch.setattr(app.logging.getLogger("stofem"), "handlers", [])
    with pytest.raises(SystemExit):
        app.main()
    assert given == [sys.argv[1:]]  # Typer expands patterns only if it is left to fetch the arguments
    assert json.loads(capsys.readouterr().out)["title"].startswith("beam[1]")


def test_ctrl_break_and_a_closed_terminal_stop_a_run_as_ctrl_c_does(tmp_path):
    number = signal.SIGBREAK if os.name == "nt" else signal.SIGHUP
    before = {kind: signal.getsignal(kind) for kind in (number, signal.SIGTERM)}
    try:
        signal.signal(number, lambda *_: None)
        with pytest.raises(options.typer.Exit) as stop, options.resumable(tmp_path, resume=False):
            signal.raise_signal(number)
        assert stop.value.exit_code == 130
        signal.signal(number, signal.SIG_IGN)
        with options.resumable(tmp_path, resume=False):
            assert signal.getsignal(number) == signal.SIG_IGN
    finally:
        for kind, handler in before.items():
            signal.signal(kind, handler)


def test_a_command_in_the_report_comes_through_this_systems_shell(tmp_path):
    words = [r"C:\My models\beam (2).toml", "t=150 mm", "a&b", "it's", "rho=2 %", "q=2*3^2", "a;b,c", "<x>|y", "~#"]
    (tmp_path / "show.py").write_text("import json, sys; print(json.dumps(sys.argv[1:]))", "utf-8")
    line = command_line([sys.executable, "show.py", *words])
    assert json.loads(subprocess.run(line, shell=True, cwd=tmp_path, capture_output=True).stdout) == words


@pytest.mark.parametrize("word", ['a"b', "$HOME", "`a`", "%PATH%", "a!", "folder\\", "a\nb", "\u201d"])
def test_no_command_is_offered_that_a_shell_would_change(word):
    assert command_line(["stofem", word]) is None


def test_the_report_names_a_model_that_has_no_safe_command(tmp_path):
    (tmp_path / "a$b.toml").write_text(MODEL, "utf-8")
    stofem.run(stofem.load(tmp_path / "a$b.toml"), method="form", out=tmp_path / "out")
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert "a$b.toml</dd>" in report and "stofem run" not in report and "Built in Python" not in report


def test_the_manuals_commands_need_no_posix_shell():
    for page in (ROOT / "docs").glob("*.md"):
        for block in page.read_text("utf-8").split("```sh\n")[1:]:
            for line in block.partition("```")[0].splitlines():
                words = shlex.split(line)
                assert "=" not in words[0] and line == command_line(words), f"{page.name}: {line}"
