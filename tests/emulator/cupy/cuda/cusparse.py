"""cuSPARSE's matrix descriptors."""

from emulation.machine import api, machine


@api
def createMatDescr():
    return machine.open("matrix descriptor")


@api
def destroyMatDescr(descr):
    machine.close(descr, "matrix descriptor")
