import pytest

from moead_ad.errors import InputError
from moead_ad.tables.text import read_text

TEXT = 'label = "θ-DEA"\nruns = 3\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_every_unicode_form_gives_the_same_text(tmp_path, encoding, line_end):
    path = tmp_path / "study.toml"
    path.write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(path, 1000) == TEXT


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a\ncafé".encode("cp1252"), "line 2: byte 0xE9"),
        (b"PK\x03\x04\x00\x00\xff\x00\x00", "not a text file"),
        (TEXT.encode("utf-16")[:-1], "damaged"),
        (b"x" * 1001, "limit of 1,000 bytes"),
    ],
)
def test_unreadable_content_is_named(tmp_path, content, message):
    path = tmp_path / "study.toml"
    path.write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(path, 1000)


def test_missing_files_and_folders_are_named(tmp_path):
    with pytest.raises(InputError, match="no file"):
        read_text(tmp_path / "absent", 10)
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path, 10)
