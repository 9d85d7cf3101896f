"""Serves register images that pymodbus encodes, at addresses typed in from the vendors' tables.

Usage: pymodbus-devices.py tcp|rtuOverTcp PORT, or pymodbus-devices.py serial PATH
"""

import asyncio
import sys

from pymodbus import FramerType
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType as T
from pymodbus.simulator import SimData, SimDevice


def at(address, datatype, values):
    return SimData(address, values=values, datatype=datatype)


def text(address, registers, value):
    return at(address, T.STRING, value.ljust(registers * 2, "\0"))


def unit(unit_id, holding, inputs=None, coils=None, discrete=None):
    bits = lambda values: [at(0, T.BITS, (values or []) + [False] * (16 - len(values or [])))]
    return SimDevice(id=unit_id, simdata=(bits(coils), bits(discrete), holding, inputs or [at(0, T.UINT16, 0)]))


devices = [
    # An Eastron meter, each of whose floats is its own address plus a half.
    unit(1, [at(2, T.FLOAT32, 60.0), at(28, T.FLOAT32, 2.0), at(0xFC00, T.UINT32, 21034567)],
         [at(0, T.FLOAT32, [230.1] + [address + 0.5 for address in range(2, 382, 2)])]),
    # An Alfen socket.
    unit(2, [at(300, T.UINT16, 3), at(301, T.UINT64, 1500), at(305, T.UINT16, 0), at(306, T.FLOAT32, [231.5] * 6),
             at(318, T.UINT16, [0xFFFF] * 2), at(320, T.FLOAT32, [15.9] * 21), at(362, T.FLOAT64, [302806.0] * 15),
             at(422, T.FLOAT64, 7.25), at(1200, T.UINT16, 1), text(1201, 5, "C2"), at(1206, T.FLOAT32, 16.0),
             at(1208, T.UINT32, 59), at(1210, T.FLOAT32, [16.0, 6.0]), at(1214, T.UINT16, [1, 3])]),
    # A SunSpec inverter whose model 1 has the pad, with a vendor's model ahead of 103.
    unit(3, [text(40000, 2, "SunS"), at(40002, T.UINT16, [1, 66]), text(40004, 16, "Acme"), text(40020, 48, "Sun 8K"),
             at(40068, T.UINT16, [3, 0x8000, 64001, 2, 0, 0, 103, 50]),
             at(40076, T.INT16, [1234, 411, 412, 411, -2, -1, -1, -1, 2301, 2302, 2303, -1, 284, 1, 5001, -2]),
             at(40092, T.INT16, [-32768] * 4 + [-985, -1]), at(40098, T.UINT32, 12345678),
             at(40100, T.INT16, [0] * 12 + [4, 0]), at(40114, T.UINT32, [0x81, 0, 0, 0, 0, 0]),
             at(40126, T.UINT16, [0xFFFF, 0])]),
    # The PLC of the package's fixtures.
    unit(4, [at(0, T.INT16, [-125, 0, 9, 0x0304, 0x0102]), at(5, T.UINT64, 2**64 - 2), text(9, 3, "line1")],
         [at(0, T.FLOAT32, 1.25)], coils=[True, False], discrete=[False, True]),
    # A Victron system.
    unit(100, [text(800, 6, "c0619ab1"), at(820, T.INT16, [-1200, 30, 40]),
               at(840, T.INT16, [523, -187, -978, 64, 2, 123, 72]), at(850, T.UINT16, 0), at(2700, T.INT16, 50),
               at(2704, T.INT16, [400, -1, 70]), at(2716, T.INT32, 0), at(2900, T.UINT16, [10, 150, 1])]),
]


async def serve(transport, where):
    if transport == "serial":
        server = ModbusSerialServer(devices, port=where, baudrate=115200)
    else:
        framer = FramerType.SOCKET if transport == "tcp" else FramerType.RTU
        server = ModbusTcpServer(devices, address=("127.0.0.1", int(where)), framer=framer)
    await server.serve_forever(background=True)
    print("listening", flush=True)
    await asyncio.Event().wait()


asyncio.run(serve(*sys.argv[1:]))
