"""Compile the search's programs and kernels for an H100, with no GPU: make test-cuda-compile.

A short search runs on the CPU, and each JAX program that it asks for is compiled again for the GPU. The
chains' kernels are compiled down to machine code. That shows that all can be built and would fit. It says
nothing of their results or their speed.
"""

# ruff: noqa: E402
import os
import site
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

os.environ["JAX_PLATFORMS"] = "cpu"  # the CUDA plugin is loaded for its compiler, and is not started
site.PREFIXES.append(sys.argv[1])  # where the compilers are installed
site.addsitepackages(None, sys.argv[1:2])

import jax
import numba.cuda
import nvidia
from jax.experimental.topologies import get_topology_desc

import metaheur
from metaheur.algorithms import DeviceNiches
from metaheur.algorithms.devices import on_each
from metaheur.search.chains import arrays, gpu, population
from metaheur.search.kernels import array_of
from metaheur.search.params import Params
from networks.local import Lineariser
from networks.xla.compiler import Effort
from networks.xla.devices import cpu
from networks.xla.programs import Program, in_full_precision

# Packages whose programs may run on a GPU. Each must have one that the search uses.
PROGRAMS = ["metaheur.algorithms", "networks.local"]
# Studies, and the number of GPUs. The programs that share a population among several are slow to compile.
STUDIES = {"configs/pulp_mill.toml": 1, "configs/benchmarks/wang1994.toml": 4}
SHORT_SEARCH = {"search.generations": 1, "search.designs": 2, "search.device": "cpu"}
LARGE_PLANT = "configs/sites/site100.toml"  # whose models are compiled for a whole cohort of chains

# An H100 SXM, from NVIDIA's data sheet and CUDA's table of compute capability 9.0.
H100_BYTES, CAPABILITY = 80 * 10**9, (9, 0)
H100 = f"""
platform_name: "CUDA"
device_description_str: "NVIDIA H100"
gpu_device_info {{
  cuda_compute_capability {{ major: 9 }}
  core_count: 132  fpus_per_core: 128  clock_rate_ghz: 1.98
  threads_per_warp: 32  threads_per_block_limit: 1024  threads_per_core_limit: 2048
  block_dim_limit_x: {2**31 - 1}  block_dim_limit_y: 65535  block_dim_limit_z: 65535
  registers_per_core_limit: 65536  registers_per_block_limit: 65536
  shared_memory_per_block: {48 * 1024}  shared_memory_per_block_optin: {227 * 1024}
  shared_memory_per_core: {228 * 1024}  l2_cache_size: {50 * 2**20}
  device_memory_size: {H100_BYTES}  memory_bandwidth: {3350 * 10**9}
}}
"""


class Call(NamedTuple):
    program: Program
    args: tuple[Any, ...]
    kwargs: dict[str, Any]
    x64: bool

    @property
    def name(self) -> str:
        return f"{self.program.function.__module__}.{self.program.function.__name__}"


class NotedError(Exception):
    """Ends work that is too large to run on the CPU."""


def calls_of(work: Callable[[], object], is_large: bool) -> list[Call]:
    """The first call of each program that it uses, or of the first program alone."""
    calls: dict[Program, Call] = {}
    compiled = Program.compiled

    def noting(program: Program, *args: Any, **kwargs: Any) -> Any:
        calls.setdefault(program, Call(program, args, kwargs, jax.enable_x64.value))
        if is_large:
            raise NotedError
        return compiled(program, *args, **kwargs)

    Program.compiled = noting
    try:
        with suppress(NotedError):
            work()
    finally:
        Program.compiled = compiled
    return list(calls.values())


def compile_for(gpus: list[jax.Device], call: Call) -> jax.stages.Compiled:
    """A program with a static argument `devices` gets all the GPUs, and any other the first."""
    program, kwargs = call.program, dict(call.kwargs)
    if "devices" in program.static:
        kwargs["devices"] = tuple(gpus)
        placement = on_each(gpus)
    else:
        placement = gpus[0]
    sharding = jax.sharding.SingleDeviceSharding(placement) if placement in gpus else placement

    def placed(leaf: Any) -> jax.ShapeDtypeStruct:
        kind = jax.typeof(leaf)
        return jax.ShapeDtypeStruct(kind.shape, kind.dtype, sharding=sharding, weak_type=kind.weak_type)

    with jax.enable_x64(call.x64):
        given, named = jax.tree.map(placed, program.traced(call.args, kwargs))
        jitted = jax.jit(
            in_full_precision(program.function),
            static_argnames=program.static,
            compiler_options=program.options(gpus[0]),
        )
        return jitted.lower(*given, *call.args[len(given) :], **kwargs | named).compile()


def compile_programs(name: str, count: int, work: Callable[[], object]) -> set[str]:
    """Returns the packages that they came from."""
    calls, used = calls_of(work, is_large=name == LARGE_PLANT), set()
    gpus = get_topology_desc("", "cuda", target_config=H100, topology=f"1x1x{count}").devices
    for call in calls:
        if packages := {package for package in PROGRAMS if call.name.startswith(f"{package}.")}:
            used |= packages
            started = time.process_time()
            memory = compile_for(gpus, call).memory_analysis()
            needed = memory.argument_size_in_bytes + memory.temp_size_in_bytes + memory.output_size_in_bytes
            seconds = time.process_time() - started
            print(
                f"{name}, {count} x H100: {call.name} in {seconds:.1f} s, {needed / 1e6:.1f} MB", flush=True
            )
            if needed > H100_BYTES:
                sys.exit("That does not fit.")
    return used


def compile_kernels() -> None:
    numba.cuda.dispatcher.get_current_device = lambda: SimpleNamespace(compute_capability=CAPABILITY)
    wiring, chains, _, *others = population.advance_on_core.signature
    kernels = [(gpu.advance_all, (wiring, chains, *others))]
    kernels += [(gpu.copy_rows, (array_of(kind, 2), array_of("i8"))) for kind in (arrays.PIPE, "f8")]
    ptxas = next(path for folder in nvidia.__path__ for path in Path(folder).rglob("ptxas"))
    with tempfile.TemporaryDirectory() as folder:
        for kernel, signature in kernels:
            started, source = time.process_time(), Path(folder, "kernel.ptx")
            source.write_text(numba.cuda.compile_ptx(kernel, signature, cc=CAPABILITY)[0])
            print(f"{kernel.__name__} in {time.process_time() - started:.1f} s", flush=True)
            subprocess.run([ptxas, "--verbose", "--gpu-name=sm_90", source], cwd=folder, check=True)


def main() -> None:
    compile_kernels()
    unused = set(PROGRAMS)
    for path, count in STUDIES.items():
        search = partial(metaheur.run, metaheur.load_study(path, SHORT_SEARCH), algorithm=DeviceNiches())
        unused -= compile_programs(path, count, search)
    if unused:
        sys.exit(f"The search used no program of {', '.join(sorted(unused))}.")
    structure = metaheur.NetworkProblem(metaheur.load_study(LARGE_PLANT, SHORT_SEARCH)).structure
    compile_programs(
        LARGE_PLANT,
        1,
        partial(Lineariser, structure, ("cost", "freshwater"), cpu(), Params().gpu_chains, Effort.NONE),
    )


if __name__ == "__main__":
    main()
