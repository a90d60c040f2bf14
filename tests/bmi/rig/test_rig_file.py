import pytest

from bmi import InputError, Rig
from bmi.rig.file import read_rig_file, rig_grid


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_editor_may_save_it(tmp_path, encoding, newline):
    text = newline.join(["# café", 'Controller = "PD"', "filter-ms = [0, 100]", "buffer_ms = 50"])
    (tmp_path / "rig.toml").write_bytes(text.encode(encoding))
    rigs = rig_grid(read_rig_file(tmp_path / "rig.toml"))
    assert rigs == [Rig(buffer_s=0.05), Rig(buffer_s=0.05, filter_s=0.1)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("filtr_ms = 1", "Did you mean filter_ms"),
        ("filter_ms = true", "must be a number"),
        ("filter_ms: 100", "not a TOML rig file"),
        ("format_version = 99", "Upgrade"),
        ("filter_ms = 100\nfilter_hz = 3", "both a delay and a cutoff"),
    ],
)
def test_mistakes_are_named(tmp_path, text, words):
    (tmp_path / "rig.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        rig_grid(read_rig_file(tmp_path / "rig.toml"))


def test_flags_override_the_file():
    file, flags = {"filter_ms": [100], "buffer_ms": [50]}, {"filter_hz": [3.0]}
    assert rig_grid(file, flags) == [Rig(filter_hz=3.0, buffer_s=0.05)]


def test_a_title_a_bare_name_and_a_decimal_comma_are_forgiven(tmp_path):
    (tmp_path / "rig.toml").write_text(
        "Our rig\n\ncontroller = LQR\nlink_ms = 12,5\nlink_loss = 0,05"
    )
    (rig,) = rig_grid(read_rig_file(tmp_path / "rig.toml"))
    assert rig == Rig(controller="lqr", link_s=0.0125, link_loss=0.05)
    for unclear in ("filter_ms = 0,100", "filter_ms 100\nbuffer_ms = 5"):
        (tmp_path / "rig.toml").write_text(unclear)
        with pytest.raises(InputError, match="line 1"):
            read_rig_file(tmp_path / "rig.toml")
