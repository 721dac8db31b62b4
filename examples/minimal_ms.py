"""A dumb-dft MS written from docs/reference/protocol.md alone. It imports nothing from pathalign.

python examples/minimal_ms.py http://127.0.0.1:8000
"""

import base64
import os
import secrets
import struct
import sys
import zlib

import httpx
import numpy as np


class Reader:
    def __init__(self, payload: dict) -> None:
        self.bits = "".join(f"{byte:08b}" for byte in bytes.fromhex(payload["hex"]))[: payload["bits"]]

    def take(self, width: int) -> int:
        field, self.bits = self.bits[:width], self.bits[width:]
        return int(field or "0", 2)


def payload(fields: list[int], width: int) -> dict:
    bits = [(field >> shift) & 1 for field in fields for shift in reversed(range(width))]
    return {"bits": len(bits), "hex": np.packbits(bits).tobytes().hex()}


class Mobile:
    def __init__(self, setup: Reader) -> None:
        scheme, self.antennas, self.tones, _period = (setup.take(16) for _ in range(4))
        if scheme != zlib.crc32(b"dumb-dft") & 0xFFFF:
            sys.exit("this MS speaks dumb-dft only")
        self.deltas = [setup.take(16) for _ in range(setup.take(8) + 1)]
        self.taps = [setup.take(16) for _ in range(setup.take(8))]
        self.scalars = [setup.take(12) for _ in self.taps]
        self.bits = setup.take(8)
        (self.step,) = struct.unpack(">f", setup.take(32).to_bytes(4))

    def report(self, y: np.ndarray, broadcast: Reader, control: Reader) -> dict:
        m, n, k = self.antennas, self.tones, np.arange(self.tones)
        delta = self.deltas[broadcast.take((len(self.deltas) - 1).bit_length())]
        tac = np.fft.ifft(y * np.exp(1j * np.pi * k * (k + n % 2) / n), norm="ortho")
        used = min((m - 1) * delta + self.taps[-1] + 1, n)
        folded = np.zeros(m * delta, complex)
        np.add.at(folded, k[:used] % (m * delta), tac[:used])
        parts = []
        for remainder in sorted({tap % delta for tap in self.taps}):
            spectrum = np.fft.ifft(folded[remainder::delta], norm="ortho")
            count = sum(each for tap, each in zip(self.taps, self.scalars, strict=True) if tap % delta == remainder)
            for _ in range(min(count, m)):
                scalar = spectrum[control.take((m - 1).bit_length())]
                parts += [scalar.real, scalar.imag]
        if self.bits == 32:
            return payload([int.from_bytes(struct.pack(">f", part)) for part in parts], 32)
        half = 1 << (self.bits - 1)
        return payload([min(max(int(part // self.step) + half, 0), 2 * half - 1) for part in parts], self.bits)


def main(url: str) -> None:
    key = secrets.token_urlsafe(24)
    headers = {"Authorization": f"Bearer {key}", "X-Join-Token": os.environ.get("PATHALIGN_JOIN_TOKEN", "")}
    with httpx.Client(base_url=f"{url}/v1", headers=headers, timeout=60, trust_env=False) as bs:
        me = bs.post("/join", json={"key": key}).raise_for_status().json()["id"]
        mobile, turn = None, {"state": "waiting"}
        while turn["state"] != "done":
            if turn["state"] == "waiting":
                turn = bs.get(f"/ms/{me}/turn").raise_for_status().json()
                continue
            answer, downlink = {"slot": turn["slot"]}, turn["downlink"]
            if downlink and downlink["setup"]:
                mobile = Mobile(Reader(downlink["setup"]))
            if downlink and mobile is None:
                answer["request"] = payload([1], 1)
            elif downlink and mobile and downlink["control"]:
                heard = bs.get(f"/air/ms/{me}/pilots", params={"slot": turn["slot"]}).raise_for_status().json()
                y = np.frombuffer(base64.b64decode(heard["data"]), "<c16")
                answer["report"] = mobile.report(y, Reader(downlink["broadcast"]), Reader(downlink["control"]))
            turn = bs.post(f"/ms/{me}/reports", json=answer).raise_for_status().json()


if __name__ == "__main__":
    main(sys.argv[1])
