"""Builds the Cython kernels. Everything else is declared in pyproject.toml.

Environment variables, each on when set to 1:
    OPLM_NO_OPENMP      a serial build
    OPLM_NO_DISPATCH    no AVX2 or AVX-512 copies of the inner loops
    OPLM_CHECKED        bounds checks and AddressSanitizer, for testing (GCC or clang)
"""

import os
import tempfile
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

KERNELS = Path("oplm/kernels")
EMPTY_PROGRAM = "int main(void) { return 0; }\n"
OPENMP_PROGRAM = "#include <omp.h>\nint main(void) { return omp_get_max_threads() < 1; }\n"


def switched_on(name: str) -> bool:
    return os.environ.get(name) == "1"


class BuildKernels(build_ext):
    def accepts(self, program: str, compile_flags: list[str], link_flags: list[str]) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text(program)
            try:
                objects = self.compiler.compile([str(source)], folder, extra_postargs=compile_flags)
                self.compiler.link_executable(objects, "probe", folder, extra_postargs=link_flags)
            except (CompileError, LinkError):
                return False
        return True

    def flags(self) -> tuple[list[str], list[str]]:
        if self.compiler.compiler_type == "msvc":
            base, choices = ["/O2"], [(["/openmp"], [])]
        else:
            base = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math"]
            # GCC would interleave the groups of lanes in vector.h, at several times the cost.
            if self.accepts(EMPTY_PROGRAM, ["-Werror", "-fno-loop-unroll-and-jam"], []):
                base.append("-fno-loop-unroll-and-jam")
            # The second choice is Apple's clang with libomp.
            choices = [(["-fopenmp"], ["-fopenmp"]), (["-Xpreprocessor", "-fopenmp"], ["-lomp"])]
        if not switched_on("OPLM_NO_OPENMP"):
            for compile_flags, link_flags in choices:
                if self.accepts(OPENMP_PROGRAM, compile_flags, link_flags):
                    return base + compile_flags, link_flags
        print("oplm: building without OpenMP, so the kernels use one thread")
        simd = ["-fopenmp-simd"]
        return base + (simd if self.accepts(EMPTY_PROGRAM, simd, []) else []), []

    def build_extensions(self) -> None:
        compile_flags, link_flags = self.flags()
        if switched_on("OPLM_CHECKED"):
            compile_flags += ["-O1", "-g1", "-fsanitize=address", "-fno-omit-frame-pointer"]
            link_flags += ["-fsanitize=address"]
        for extension in self.extensions:
            extension.extra_compile_args = compile_flags + extension.extra_compile_args
            extension.extra_link_args = link_flags + extension.extra_link_args
        self.parallel = self.parallel or os.cpu_count()
        super().build_extensions()


extensions = [
    Extension(
        f"oplm.kernels.{source.stem}",
        [source.as_posix()],
        include_dirs=[KERNELS.as_posix()],
        depends=[header.as_posix() for header in KERNELS.glob("*.h")],
        define_macros=[("OPLM_NO_DISPATCH", "1")] if switched_on("OPLM_NO_DISPATCH") else [],
    )
    for source in sorted(KERNELS.glob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        extensions,
        build_dir="build/checked" if switched_on("OPLM_CHECKED") else "build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": switched_on("OPLM_CHECKED"),
            "wraparound": False,
            "initializedcheck": switched_on("OPLM_CHECKED"),
            "cdivision": True,
        },
    ),
    cmdclass={"build_ext": BuildKernels},
)
