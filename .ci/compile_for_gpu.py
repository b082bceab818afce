"""Compile the search's programs for an A100, with XLA's CUDA compiler and no GPU: make test-cuda-compile.

A short search runs on the CPU, and each program that it asks for is compiled again for the GPU. That shows
that the programs can be built and would fit. It says nothing of their results or their speed.
"""

import os
import sys
import time
from typing import Any, NamedTuple

os.environ["JAX_PLATFORMS"] = "cpu"  # the CUDA plugin is loaded for its compiler, and is not started

import jax
from jax.experimental.topologies import get_topology_desc

import metaheur
from metaheur.algorithms.devices import on_each
from networks.xla.programs import Program, in_full_precision

# Packages whose programs may run on a GPU. Each must have one that the search uses.
PROGRAMS = [
    "metaheur.algorithms",
    "metaheur.search.finisher",
    "metaheur.search.production",
]
# Studies, and the number of GPUs. The programs that share their work among several are slow to compile.
STUDIES = {
    "configs/pulp_mill.toml": 1,
    "configs/benchmarks/wang1994.toml": 4,
    "configs/production/s1.toml": 1,
}
SHORT_SEARCH = {"search.generations": 1, "search.designs": 2, "search.device": "cpu"}

# An A100 of 40 GB, from NVIDIA's data sheet and CUDA's table of compute capability 8.0.
A100_BYTES = 40 * 2**30
A100 = f"""
platform_name: "CUDA"
device_description_str: "NVIDIA A100"
gpu_device_info {{
  cuda_compute_capability {{ major: 8 }}
  core_count: 108  fpus_per_core: 64  clock_rate_ghz: 1.41
  threads_per_warp: 32  threads_per_block_limit: 1024  threads_per_core_limit: 2048
  block_dim_limit_x: {2**31 - 1}  block_dim_limit_y: 65535  block_dim_limit_z: 65535
  registers_per_core_limit: 65536  registers_per_block_limit: 65536
  shared_memory_per_block: {48 * 1024}  shared_memory_per_block_optin: {163 * 1024}
  shared_memory_per_core: {164 * 1024}  l2_cache_size: {40 * 2**20}
  device_memory_size: {A100_BYTES}  memory_bandwidth: {1555 * 10**9}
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


def calls_of_a_search(path: str) -> list[Call]:
    """The first call of each program that a search of this study uses."""
    calls: dict[Program, Call] = {}
    compiled = Program.compiled

    def noting(program: Program, *args: Any, **kwargs: Any) -> Any:
        calls.setdefault(program, Call(program, args, kwargs, jax.enable_x64.value))
        return compiled(program, *args, **kwargs)

    Program.compiled = noting
    try:
        metaheur.run(metaheur.load_study(path, SHORT_SEARCH))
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
        arrays, named_arrays = jax.tree.map(placed, program.traced(call.args, kwargs))
        jitted = jax.jit(
            in_full_precision(program.function),
            static_argnames=program.static,
            compiler_options=program.options(gpus[0]),
        )
        return jitted.lower(*arrays, *call.args[len(arrays) :], **kwargs | named_arrays).compile()


def main() -> None:
    unused = set(PROGRAMS)
    for path, count in STUDIES.items():
        calls = calls_of_a_search(path)
        gpus = get_topology_desc("", "cuda", target_config=A100, topology=f"1x1x{count}").devices
        for call in calls:
            packages = {package for package in PROGRAMS if call.name.startswith(f"{package}.")}
            if not packages:
                continue
            unused -= packages
            started = time.process_time()
            memory = compile_for(gpus, call).memory_analysis()
            needed = memory.argument_size_in_bytes + memory.temp_size_in_bytes + memory.output_size_in_bytes
            seconds = time.process_time() - started
            print(
                f"{path}, {count} x A100: {call.name} in {seconds:.1f} s, {needed / 1e6:.1f} MB", flush=True
            )
            if needed > A100_BYTES:
                sys.exit("That does not fit.")
    if unused:
        sys.exit(f"The search used no program of {', '.join(sorted(unused))}.")


if __name__ == "__main__":
    main()
