"""Names stay text, in the terminal and in plots."""

import threading

import pandas as pd

from jaxmnl.reports import terminal
from jaxmnl.reports.design import proved_percent
from jaxmnl.reports.figures import drawing, label, save_figure

MARKUP = ["[bold]x[/bold]", "[/oops]", ":smile:", r"$\nonsense$ and $5", "<b>&amp;", "日本"]


def test_markup_is_printed_as_it_is(capsys):
    terminal.show(MARKUP[0], terminal.table(pd.DataFrame({MARKUP[1]: MARKUP})))
    terminal.warn(MARKUP)
    out, err = capsys.readouterr()
    assert all(name in out and name in err for name in MARKUP)


def test_control_characters_are_spelled_out(capsys):
    terminal.show(terminal.table(pd.DataFrame({"name": ["\x1b[31mred"]})))
    assert r"\x1b[31mred" in capsys.readouterr().out


def test_a_plot_takes_no_name_for_a_formula(tmp_path):
    with drawing(3, 2) as figure:
        figure.subplots().set_yticks(range(len(MARKUP)), map(label, MARKUP))
        save_figure(figure, tmp_path / "names.png")
    assert (tmp_path / "names.png").read_bytes().startswith(b"\x89PNG")


def test_long_work_shows_progress_on_stderr(monkeypatch, capsys):
    shown, tell = threading.Event(), terminal.tell
    monkeypatch.setattr(terminal, "_SECONDS_BETWEEN_LINES", 0.01)
    monkeypatch.setattr(terminal, "tell", lambda line: (tell(line), ":" in line and shown.set()))
    with terminal.progress("Designing") as update:
        update("round 3")
        assert shown.wait(60)
    out, err = capsys.readouterr()
    assert "Designing: round 3" in err
    assert not out


def test_a_proved_share_is_rounded_down():
    assert proved_percent(0.99999) == "99.9%"
