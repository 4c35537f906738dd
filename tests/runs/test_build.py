import pytest

import zonal
from zonal.cli import main
from zonal.lp import kernel
from zonal.reports.formats.terminal import describe


def test_with_no_compiler_the_version_and_the_result_say_which_kernels_run(monkeypatch, capsys):
    monkeypatch.setattr(kernel, "library", None)
    with pytest.raises(SystemExit):
        main(["--version"])
    version, details = capsys.readouterr().out.splitlines()
    assert version == f"zonal {zonal.__version__}" and "Python kernels, which are slower" in details
    result = zonal.solve("counterflow")
    assert result.attrs["kernels"] == "Python" and "Python kernels" in describe(result)
