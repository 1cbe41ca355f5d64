"""Five arrivals with their sizes, written in each format of trace."""

import io
import json
import struct

import numpy as np
import scipy.io

SECONDS, SIZES = [0, 1, 4, 9, 11], [64, 1500, 70, 576, 90]
INTERVALS = [1, 3, 5, 2]
EPOCH = 1_700_000_000


def lines(template, header=""):
    """A row for each arrival. The template may use its index i, its second s, its epoch time t and its size."""
    rows = (
        template.format(i=i + 1, s=f"{s:02}", t=EPOCH + s, size=size)
        for i, (s, size) in enumerate(zip(SECONDS, SIZES, strict=True))
    )
    return (header + "\n".join(rows) + "\n").encode()


def saved_by(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def pcap(order="<", nano=False, fractions=(0,) * 5):
    """Only 4 bytes of each packet are captured."""
    data = struct.pack(order + "IHHiIII", 0xA1B23C4D if nano else 0xA1B2C3D4, 2, 4, 0, 0, 4, 1)
    for second, fraction, size in zip(SECONDS, fractions, SIZES, strict=True):
        data += struct.pack(order + "IIII", EPOCH + second, fraction, 4, size) + b"data"
    return data


def pcapng():
    """Two interfaces take turns: one counts microseconds, and one nanoseconds."""

    def block(code, body):
        return struct.pack("<II", code, len(body) + 12) + body + struct.pack("<I", len(body) + 12)

    data = block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))
    data += block(1, struct.pack("<HHI", 1, 0, 4)) + block(1, struct.pack("<HHIHHB3xI", 1, 0, 4, 9, 1, 9, 0))
    for index, (second, size) in enumerate(zip(SECONDS, SIZES, strict=True)):
        ticks = (EPOCH + second) * 10 ** (9 if index % 2 else 6)
        data += block(6, struct.pack("<5I", index % 2, ticks >> 32, ticks % 2**32, 4, size) + b"data")
    return data


_COMMON = '192.0.2.{i} - - [04/Mar/2024:09:00:{s} +0100] "GET /p{i} HTTP/1.1" 200 {size}'
_NESTED = json.dumps({"@timestamp": "2024-03-04T09:00:<s>Z", "http": {"status": 200, "bytes": "<size>"}})

# Files whose times and sizes are both found with no option.
LOGS = {
    "common": lines(_COMMON),
    "combined": lines(_COMMON + ' "-" "Mozilla/5.0 (X11; \\"a\\") 7"'),
    "nginx": lines(_COMMON + ' "-" "curl/8" "-" 0.{i}25 0.001'),
    "iso dates": lines(_COMMON.replace("04/Mar/2024:09:00:{s} +0100", "2024-03-04T09:00:{s}+01:00")),
    "virtual host": lines("example.org:443 " + _COMMON),
    "bare quotes in a request": lines(_COMMON.replace("/p", '/a" 3 "p')),
    "json": lines('{{"id": {i}, "ts": {t}, "tokens": {size}, "blocks": [{i}]}}'),
    "nested json": lines(_NESTED.replace("{", "{{").replace("}", "}}").replace("<", "{").replace(">", "}")),
    "json array": json.dumps(
        [{"t": t, "size": x} for t, x in zip(SECONDS, SIZES, strict=True)], indent=1
    ).encode(),
    "swf": lines("{i} {s} 7 {size} 4" + " -1" * 13, "; Version: 2.2\n; Note: 5 jobs\n"),
    "wireshark": lines(
        '"{i}","{s}.000000","a","b","TCP","{size}","80 > 5, ""x"""',
        '"No.","Time","Source","Destination","Protocol","Length","Info"\n',
    ),
    "tshark": lines('"Mar  4, 2024 09:00:{s}.123456789 CET",{size}', "frame.time,frame.len\n"),
    "iis": lines(
        "2024-03-04 09:00:{s} GET 80 200 {size}", "#Fields: date time method s-port sc-status sc-bytes\n"
    ),
    "zeek": lines("{t}.5\t443\t{size}", "#fields\tts\tid.resp_p\torig_bytes\n#types\ttime\tport\tcount\n"),
    "pcap": pcap(),
    "big-endian pcap": pcap(">", nano=True),
    "pcapng": pcapng(),
    "npz": saved_by(lambda file: np.savez(file, time=SECONDS, bytes=SIZES, rate=3)),
    "npy of records": saved_by(
        lambda file: np.save(file, np.rec.fromarrays([SECONDS, SIZES], names="t,size"))
    ),
    "mat": saved_by(lambda file: scipy.io.savemat(file, {"arrivals": np.add(SECONDS, 0.5), "sizes": SIZES})),
}
