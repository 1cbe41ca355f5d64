"""Write capture.pcap.gz, beside this file: the made-up packets of synthetic_trace.csv, as tcpdump would save them.

Only each packet's Ethernet header is kept, with its length on the wire.
"""

import gzip
import struct
from pathlib import Path

import numpy as np

START = 1_741_082_400  # 4 March 2025, 10:00 UTC
ETHERNET = bytes.fromhex(
    "020000000002 020000000001 88b5"
)  # local addresses, and the type kept for experiments

if __name__ == "__main__":
    folder = Path(__file__).parent
    parts = [struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, len(ETHERNET), 1)]
    for time, size in np.loadtxt(folder / "synthetic_trace.csv", delimiter=",", skiprows=2):
        seconds, microseconds = divmod(round(time * 10**6), 10**6)
        parts.append(struct.pack("<IIII", START + seconds, microseconds, len(ETHERNET), int(size)) + ETHERNET)
    (folder / "capture.pcap.gz").write_bytes(gzip.compress(b"".join(parts), mtime=0))
