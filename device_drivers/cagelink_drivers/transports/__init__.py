"""This package holds the ways to reach hardware, for Cagelink's drivers and for anyone's.

A link says where a device is, and can be one of a driver's options. Opening it gives a connection:

    async with Serial(port="/dev/ttyUSB0").open(receive) as connection:
        connection.send(b"S")
        await connection.wait()

Whatever passes through a link can be watched in the dashboard, captured and replayed. Only the
names in `__all__` are public, with the members that the manual lists.
"""

from cagelink_drivers.transports.ble.peripheral import Peripheral
from cagelink_drivers.transports.connection import Connection
from cagelink_drivers.transports.links import Ble, Link, Serial, Tcp, Udp

__all__ = ["Ble", "Connection", "Link", "Peripheral", "Serial", "Tcp", "Udp"]
