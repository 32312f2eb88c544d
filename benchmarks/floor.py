"""The least that Python can spend on the polls: a raw socket, and nothing kept or sent on."""

import socket
import struct
import sys
import time

port, devices, channels = map(int, sys.argv[1:])
values = struct.Struct(f">9x{channels}f")
with socket.create_connection(("127.0.0.1", port)) as line:
    while True:
        for unit in range(1, devices + 1):
            line.sendall(struct.pack(">HHHBBHH", unit, 0, 6, unit, 3, 0, 2 * channels))
            values.unpack(line.recv(values.size, socket.MSG_WAITALL))
        time.sleep(1 - time.time() % 1)
