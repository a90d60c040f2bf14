import pytest

from data.errors import InputError
from data.storage.files import atomic_path, write_texts


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    def write_until_full():
        with atomic_path(tmp_path / "a") as temporary:
            temporary.write_text("half")
            raise OSError(28, "")

    (tmp_path / "a").write_text("old")
    with pytest.raises(InputError, match="No space left"):
        write_until_full()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]


def test_no_file_of_a_set_appears_unless_all_can(tmp_path):
    (tmp_path / "b").mkdir()
    with pytest.raises(InputError, match="is a folder"):
        write_texts(tmp_path, {"a": "1", "b": "2"})
    assert [path.name for path in tmp_path.iterdir()] == ["b"]
