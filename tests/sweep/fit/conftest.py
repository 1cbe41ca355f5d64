from contextlib import chdir, redirect_stderr, redirect_stdout
from io import StringIO

import pytest

from sweep.cli import main


@pytest.fixture(scope="session")
def run():
    """Run the command line in a folder, and return its status, output and errors."""

    def command(folder, *words):
        with chdir(folder), redirect_stdout(StringIO()) as out, redirect_stderr(StringIO()) as err:
            try:
                status = main(list(words))
            except SystemExit as stop:
                status = stop.code
        return status, out.getvalue(), err.getvalue()

    return command
