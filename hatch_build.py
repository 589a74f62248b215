"""Compile the optional kernel when the package is built.

CC and CFLAGS are honoured. Without a usable compiler, which MinGW's gcc is not, the build asks for
`ziglang`, and if that cannot compile either, the kernel is left out. HELM_MP_KERNEL=off skips it
all. HELM_MP_TARGET names one of `TARGETS` to build for another machine. `python hatch_build.py`
compiles in place, and fails if it cannot.
"""

import os
import platform
import re
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

KERNEL = Path("helm_mp", "backends", "kernel")
FLAGS = (
    "-std=c11",
    "-O3",
    "-fPIC",
    "-ffp-contract=off",
    "-fno-math-errno",
    "-Wall",
    "-Wextra",
)
SOURCES = ("arrays.c", "product.c", "blocks.c", "doubles.c")
VECTOR_FLAGS = {
    "avx2": ("-DHELM_AVX2", "-mavx2", "-mfma"),
    "ifma": ("-DHELM_IFMA", "-mavx512f", "-mavx512dq", "-mavx512cd", "-mavx512ifma"),
}
#: Zig's name for each platform, and its wheel's tag.
TARGETS = {
    "x86_64-linux-gnu.2.17": "manylinux_2_17_x86_64",
    "aarch64-linux-gnu.2.17": "manylinux_2_17_aarch64",
    "x86_64-macos.11.0": "macosx_11_0_x86_64",
    "aarch64-macos.11.0": "macosx_11_0_arm64",
    "x86_64-windows-gnu": "win_amd64",
}
PROBE = """
#include <string.h>
#if defined(__MINGW32__) && !defined(__clang__)
#error "MinGW's gcc misaligns the AVX registers that it spills (GCC's bug 54412)."
#endif
unsigned __int128 wide;
"""
ZIG_REQUIREMENT = "ziglang>=0.15,<0.18"
# The machines that it has wheels for. On another, asking for it would fail the install.
ZIG_MACHINES = ("x86_64", "amd64", "aarch64", "arm64")


def words(variable: str, default: str = "") -> list[str]:
    """As a shell splits them, except that a backslash stays, as in a Windows path."""
    lexer = shlex.shlex(os.environ.get(variable, default), posix=True)
    lexer.whitespace_split, lexer.escape, lexer.commenters = True, "", ""
    return list(lexer)


def is_wanted() -> bool:
    return os.environ.get("HELM_MP_KERNEL", "").strip().lower() != "off"


def target() -> str:
    if (name := os.environ.get("HELM_MP_TARGET", "")) and name not in TARGETS:
        sys.exit(f"HELM_MP_TARGET is {name!r}: choose one of {', '.join(TARGETS)}.")
    return name


def own_platform_tag() -> str:
    """From macOS 11 on, installers know only tags whose minor version is 0."""
    system = re.sub(r"^macosx-(?!10\.)(\d+)[.\d]*", r"macosx-\1.0", sysconfig.get_platform())
    return re.sub("[-.]", "_", system)


@cache
def own_compiler() -> list[str] | None:
    """The machine's, if it can make a library from the C that the kernel uses."""
    command = words("CC", "cc")
    with tempfile.TemporaryDirectory() as folder:
        probe = Path(folder, "probe.c")
        probe.write_text(PROBE)
        try:
            arguments = [*command, *FLAGS, "-shared", probe, "-o", probe.with_suffix(".kernel")]
            subprocess.run(arguments, check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            return None
    return command


def needs_zig() -> bool:
    return bool(target()) or own_compiler() is None


def builds() -> list[str]:
    is_intel = (target() or platform.machine()).lower().startswith(("x86_64", "amd64"))
    return ["portable", *(VECTOR_FLAGS if is_intel else ())]


def vector_flags(name: str) -> list[str]:
    if name not in VECTOR_FLAGS:
        return []
    macro, *features = VECTOR_FLAGS[name]
    if needs_zig():
        features = ["-mcpu=baseline" + "".join(f"+{flag[2:]}" for flag in features)]
    return [macro, *features]


def compile_kernel(root: Path, out: Path) -> list[Path]:
    """The libraries that could be built. Each is tried, whatever became of the others."""
    for stale in out.glob("*.kernel"):
        stale.unlink()
    if not is_wanted():
        return []
    compiler = own_compiler()
    if needs_zig():
        # Zig would otherwise tune for this very processor.
        compiler = [sys.executable, "-m", "ziglang", "cc", "-s", "-mcpu=baseline"]
        compiler += ["-target", target()] if target() else []
    command = [*compiler, *FLAGS, *words("CFLAGS")]

    def build(name: str) -> Path | None:
        """Zig compiles its runtime for each processor that it links for, so it links for one."""
        library = out / f"{name}.kernel"
        sources = SOURCES if name in VECTOR_FLAGS else (*SOURCES, "sparse.c")
        with tempfile.TemporaryDirectory() as folder:
            objects = {root / KERNEL / source: Path(folder, f"{source}.o") for source in sources}
            try:
                for source, made in objects.items():
                    flags = vector_flags(name)
                    subprocess.run([*command, *flags, "-c", source, "-o", made], check=True)
                link = [*command, "-shared", *objects.values(), "-lm", "-o", library]
                subprocess.run(link, check=True)
            except (OSError, subprocess.CalledProcessError) as error:
                print(f"helm_mp: the {name} kernel was not compiled ({error}).", file=sys.stderr)
                return None
        return library

    with ThreadPoolExecutor() as pool:
        return [*filter(None, pool.map(build, builds()))]


if __name__ == "__main__":
    if sys.argv[1:] == ["--targets"]:
        sys.exit(print(*TARGETS))
    here = Path(__file__).parent
    sys.exit(len(compile_kernel(here, here / KERNEL)) < len(builds()))
else:
    from hatchling.builders.hooks.plugin.interface import BuildHookInterface

    class KernelHook(BuildHookInterface):
        def dependencies(self) -> list[str]:
            is_available = platform.machine().lower() in ZIG_MACHINES
            return [ZIG_REQUIREMENT] if is_wanted() and needs_zig() and is_available else []

        def initialize(self, version: str, build_data: dict) -> None:
            root, self._scratch = Path(self.root), tempfile.TemporaryDirectory()
            if version == "editable":
                compile_kernel(root, root / KERNEL)
                return
            libraries = compile_kernel(root, Path(self._scratch.name))
            if target() and len(libraries) < len(builds()):
                sys.exit(f"A wheel for {target()} must hold every build of the kernel.")
            for library in libraries:
                build_data["force_include"][str(library)] = (KERNEL / library.name).as_posix()
                # It is loaded by ctypes, so one build serves every version of Python.
                tag = TARGETS.get(target(), own_platform_tag())
                build_data.update(pure_python=False, tag=f"py3-none-{tag}")

        def finalize(self, *_: object) -> None:
            self._scratch.cleanup()
