"""The build backend (PEP 517). It writes nothing beside the source, which may be npm's read-only folder."""

from __future__ import annotations

import base64
import hashlib
import io
import json
import tarfile
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
MANIFEST = json.loads((ROOT / "package.json").read_text(encoding="utf-8"))
STEM = f"airslice-{MANIFEST['version']}"
METADATA = f"""Metadata-Version: 2.1
Name: airslice
Version: {MANIFEST["version"]}
Summary: Control airslice's experiments one step at a time, in virtual time or with real packets
License: {MANIFEST["license"]}
Requires-Python: >=3.9
Provides-Extra: gym
Requires-Dist: gymnasium>=1.0; extra == "gym"
"""
WHEEL = "Wheel-Version: 1.0\nGenerator: airslice\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def build_wheel(wheel_directory: str, config_settings: object = None, metadata_directory: str | None = None) -> str:
    files = {f"airslice/{path.name}": path.read_bytes() for path in _sources()}
    # So that the installed package finds the command that it came with, which may be on no PATH.
    return _write_wheel(wheel_directory, {**files, "airslice/origin.txt": bytes(ROOT)})


def build_editable(wheel_directory: str, config_settings: object = None, metadata_directory: str | None = None) -> str:
    return _write_wheel(wheel_directory, {"airslice.pth": bytes(ROOT / "python") + b"\n"})


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    name = f"{STEM}.tar.gz"
    with tarfile.open(Path(sdist_directory, name), "w:gz", format=tarfile.PAX_FORMAT) as archive:
        others = [ROOT / own for own in ("pyproject.toml", "package.json", "LICENSE")]
        for path in [*_sources(), *others, Path(__file__).resolve()]:
            archive.add(path, f"{STEM}/{path.relative_to(ROOT).as_posix()}")
        entry = tarfile.TarInfo(f"{STEM}/PKG-INFO")
        entry.size = len(METADATA.encode())
        archive.addfile(entry, io.BytesIO(METADATA.encode()))
    return name


def _sources() -> list[Path]:
    folder = ROOT / "python" / "airslice"
    return [*sorted(folder.glob("*.py")), folder / "py.typed"]


def _write_wheel(folder: str, own: dict[str, bytes]) -> str:
    info = f"{STEM}.dist-info"
    files = {
        **own,
        f"{info}/METADATA": METADATA.encode(),
        f"{info}/WHEEL": WHEEL.encode(),
        f"{info}/LICENSE": (ROOT / "LICENSE").read_bytes(),
    }
    rows = [f"{path},sha256={_digest(content)},{len(content)}\n" for path, content in files.items()]
    files[f"{info}/RECORD"] = "".join([*rows, f"{info}/RECORD,,\n"]).encode()
    name = f"{STEM}-py3-none-any.whl"
    with zipfile.ZipFile(Path(folder, name), "w", zipfile.ZIP_DEFLATED) as wheel:
        for path, content in files.items():
            wheel.writestr(path, content)
    return name


def _digest(content: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
