import pytest

from lassotdr_hdl import generate, verilog


def test_generated_files_are_current():
    for path, text in generate.generated_files().items():
        assert path.read_text(encoding="utf-8") == text, "run python -m lassotdr_hdl.generate"


def test_verilog_export(tmp_path):
    verilog.main([str(tmp_path / "out"), "--capacity", "64", "--max-active", "4"])
    for name, port in (("lassotdr_engine", "command__valid"), ("lassotdr_spi_engine", "cs_n")):
        text = (tmp_path / "out" / f"{name}.v").read_text()
        assert f"module {name}(" in text and f"input {port};" in text
    with pytest.raises(SystemExit, match="2"):
        verilog.main([str(tmp_path), "--max-active", "0"])
