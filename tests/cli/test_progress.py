import sys

from offspan.cli._progress import progress


def test_steps_go_to_stderr_with_a_running_count_thinned(capsys, monkeypatch):
    monkeypatch.setattr("time.monotonic", lambda: 5.0)
    with progress() as show:
        for block in range(100):
            show(f"block {block}")
        show("writing \x1b[2J")
    assert capsys.readouterr() == ("", "block 0\nwriting \\x1b[2J\n")


def test_a_terminal_shows_markup_as_text(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    with progress() as show:
        show("fitting [/bold]")
    shown = capsys.readouterr()
    assert "fitting [/bold]" in shown.err
    assert shown.out == ""
