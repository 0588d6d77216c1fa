import pytest

from edgesig.errors import InputError, require
from edgesig.files import atomic_folder, atomic_write


def test_a_failed_write_leaves_the_old_file_and_no_scratch(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(RuntimeError), atomic_write(tmp_path / "a") as stream:
        stream.write("new")
        raise RuntimeError
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a", "old")]


def test_a_folder_is_replaced_only_if_nothing_in_it_would_be_lost(tmp_path):
    def write(text):
        with atomic_folder(tmp_path / "out") as folder:
            (folder / "model").write_text(text)

    write("first")
    write("second")
    (tmp_path / "out" / "notes").write_text("mine")
    with pytest.raises(InputError, match="notes"):
        write("third")
    assert sorted(file.read_text() for file in tmp_path.rglob("*") if file.is_file()) == ["mine", "second"]


def test_a_missing_extra_gives_its_install_command():
    with pytest.raises(InputError, match=r'pip install "\.\[train\]"'):
        require("a_package_that_is_not_there", "train")
