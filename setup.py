"""Map the source folders into the `perilune` package and build the Cython kernel."""

import os
import shutil
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

FOLDERS = {
    "perilune": "api",
    "perilune.models": "models",
    "perilune.parser": "parser",
    "perilune.engine": "engine",
}
KERNEL = Path("engine/kernel")


def packages() -> list[str]:
    return [
        ".".join([package, *marker.parent.relative_to(folder).parts])
        for package, folder in FOLDERS.items()
        for marker in sorted(Path(folder).rglob("__init__.py"))
    ]


def extensions() -> list[Extension]:
    # Cython resolves a cimport by folder names, so it needs the declarations under their package path.
    declarations = Path("build/pxd/perilune/engine/kernel")
    declarations.mkdir(parents=True, exist_ok=True)
    for folder in (declarations, *declarations.parents[:2]):
        (folder / "__init__.py").touch()
    for file in KERNEL.glob("*.pxd"):
        shutil.copy2(file, declarations)
    # No fused multiply-add: a run gives the same bits on every processor of a cluster.
    flags = [] if os.name == "nt" else ["-O3", "-g0", "-ffp-contract=off"]
    modules = [
        Extension(f"perilune.engine.kernel.{file.stem}", [str(file)], extra_compile_args=flags)
        for file in sorted(KERNEL.glob("*.pyx"))
    ]
    directives = {
        "language_level": 3,
        "boundscheck": False,
        "wraparound": False,
        "cdivision": True,
        "initializedcheck": False,
    }
    return cythonize(modules, build_dir="build/c", include_path=["build/pxd"], compiler_directives=directives)


setup(
    packages=packages(),
    package_dir=FOLDERS,
    package_data={"": ["*.pyx", "*.pxd", "*.pyi", "*.lark", "py.typed"]},
    ext_modules=extensions(),
)
