"""The shipped models."""

import re
import tomllib
from pathlib import Path

from stofem.errors import InputError, suggestion
from stofem.output.store.file_system import require_usable_name


def _shipped() -> dict[str, Path]:
    package = Path(__file__).resolve().parents[1]
    # A wheel carries them inside the package; a checkout has them beside it.
    root = package / "shipped"
    if not root.is_dir():
        root = package.parent
    return {path.stem: path for path in sorted((root / "models").glob("*.toml"))}


def titles() -> dict[str, str]:
    return {name: tomllib.loads(path.read_text("utf-8"))["title"] for name, path in _shipped().items()}


def copy_example(name: str, folder: Path) -> list[Path]:
    """Copy a model with its mesh and the mesh's source; the model comes first. A changed file is never replaced."""
    models = _shipped()
    if name not in models:
        raise InputError(f'there is no example "{name}". {suggestion(name, models)}')
    require_usable_name(folder)
    source = models[name]
    text = source.read_text("utf-8")
    files = {folder / source.name: text.replace('"../meshes/', '"').encode()}
    for mesh in re.findall(r'"(\.\./meshes/[^"]+)"', text):
        for path in (source.parent / mesh, (source.parent / mesh).with_suffix(".geo")):
            files[folder / path.name] = path.read_bytes()
    try:
        for path, content in files.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(f"{path} exists and differs from the example. Choose another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in files.items():
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror}. Choose another folder.") from None
    return list(files)
