import io
import sys

import pytest

import fitkit as fk


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def quick(culture, counts):
    """A posterior of two parameters from a short series."""
    fixed = culture[0].drop(["regime", "P", "delta"])
    return lambda **options: fk.sample("nicholson", counts.between(0, 120), fixed=fixed, **options)


def test_the_seed_alone_decides_the_draws(quick, monkeypatch, capsys):
    monkeypatch.setenv("FITKIT_THREADS", "3")
    first = quick(seed=1)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setenv("FITKIT_THREADS", "1")
    assert first.converged
    assert list(first.draws) == ["P", "delta"]
    assert first.draws.equals(quick(seed=1).draws)


def test_says_that_it_did_not_converge_and_shows_progress_on_a_terminal(quick, monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    with pytest.warns(fk.FitkitWarning, match="did not converge in 8 steps.*Raise max_steps"):
        assert not quick(max_steps=8).converged
    assert "Sampling" in terminal.getvalue()


def test_warns_of_a_step_that_is_too_coarse(culture):
    fixed = culture[0].drop(["regime", "P", "tau"])
    with pytest.warns(fk.FitkitWarning) as caught:
        fk.sample("nicholson", fk.read_series(culture[1][::2]), fixed=fixed, step=4.0)
    assert any("Halving the filter's time step" in str(item.message) for item in caught)
