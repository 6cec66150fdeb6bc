from eeg_stss._util.messages import explain, one_line


def test_text_cannot_break_the_line_or_drive_the_terminal():
    assert one_line("a\r\n\tb\x1b[2Jc\udc80") == "a b [2Jc"
    assert len(one_line("x" * 10**5)) < 2000


def test_each_kind_of_failure_has_its_words():
    assert explain(ValueError("Too few\nchannels.")) == "Too few channels."
    assert explain(PermissionError(13, "Permission denied", "out")) == "out: Permission denied."
    assert explain(MemoryError()).startswith("Out of memory")
    assert explain(KeyError("x")) == "Unexpected KeyError: 'x' (set EEG_STSS_DEBUG=1 to see where)"


def test_the_traceback_comes_only_on_request(monkeypatch, capsys):
    try:
        raise KeyError("x")
    except KeyError as error:
        explain(error)
        assert not capsys.readouterr().err
        monkeypatch.setenv("EEG_STSS_DEBUG", "1")
        explain(error)
        assert "Traceback" in capsys.readouterr().err
