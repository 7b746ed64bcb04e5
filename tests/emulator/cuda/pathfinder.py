"""Stands in for cuda-pathfinder, which CuPy depends on."""

from typing import NamedTuple

from emulation import csrchol
from emulation.machine import api, machine


class LoadedDL(NamedTuple):
    abs_path: str


@api
def load_nvidia_dynamic_lib(libname):
    machine.require(libname == "cusolver", f"{libname} is not emulated")
    return LoadedDL(csrchol.library_path())
