import pytest

from moead_ad_distributed.cli import main


@pytest.fixture
def hv(tmp_path, capsys):
    """Runs `hv` on a path or on a file's text. Returns the values printed, and standard error."""

    def run(file, arguments="--ref 4"):
        if isinstance(file, str):
            text, file = file, tmp_path / "front.txt"
            file.write_bytes(text.encode())
        status = main(["hv", str(file), *arguments.split()])
        out, err = capsys.readouterr()
        assert status == (0 if out else 2)
        return [float(line) for line in out.splitlines() if ";" not in line], err

    return run
