"""Small made-up field books, one in each format."""

from cps_positioning.geometry.angles import GON
from cps_positioning.instruments.sexagesimal import pack_dms
from cps_positioning.instruments.topcon_frames import check_digits

GSI = """\
410001+00000021 42....+000000S1 43....+00001500
110002+000000P1 21.322+10000000 22.322+10000000 31..00+00010000 87..10+00001300
110003+000000S2 21.322+30000000 22.322+30000000 31..00+00020000
110004+000000S2 84..10+00100000 85..10+00200000 86..10-00001000 88..10+00001600
110005+000000P1 21.324+27000000 22.324+09000000 31..06+00100000 87..10+00001300
"""

GTS7 = """\
GTS-700 v3.1
JOB     yard,
UNITS   M,D
STN     S1,1.500,
XYZ     100.000,200.000,10.000
BKB     P1,100.0000,90.0000
BS      P1,1.300
HV      90.0000,90.0000
SS      P1,1.300,kerb
SD      90.0000,90.0000,10.000
FS      S2,1.300,
HD      133.48,4.000,3.000
"""


def frame(millimetres, unit="m", tilt="t"):
    payload = f"?+{millimetres:08}{unit}0900000+0900000d+{millimetres:08}{tilt}60+00+00"
    return payload + check_digits(payload)


def dump(shots=9):
    return "_'S1_(peg_)1.500" + "".join(f"_+P{n}_ {frame(10_000 + n)}_*kerb_,1.300" for n in range(shots)) + "_"


def blocks(text):
    bodies = [f"{text[at : at + 128]:128}{n % 10}" for n, at in enumerate(range(0, len(text), 128))]
    return [f"\x02{body}{check_digits(body)}\x03\r\n" for body in bodies]


def written(kind, readings, gon):
    """A field book of one station, to millimetres and to seconds or 0.0001 gon."""
    records = []
    for number, reading in enumerate(readings):
        name, millimetres = f"P{number}", round(1000 * reading.range)
        horizontal, zenith = (f"{round(1e4 * a / GON):07}" if gon else pack_dms(a)[1:] for a in reading.circles)
        if kind == "GTS-7":
            angles = ",".join(f"{digits[:3]}.{digits[3:]}" for digits in (horizontal, zenith))
            records.append(f"SS {name},0,\nSD {angles},{millimetres / 1000}\n")
        elif kind.startswith("GSI"):
            width, unit = int(kind[4:]), 2 if gon else 4
            words = {"110001": name, f"21.32{unit}": horizontal + "0", f"22.32{unit}": zenith + "0"}
            line = " ".join(f"{word}+{data:0>{width}}" for word, data in {**words, "31..00": millimetres}.items())
            records.append(f"{'*' * (width == 16)}{line}\n")
        else:
            payload = f"?+{millimetres:08}m{zenith}+{horizontal}{'g' if gon else 'd'}+00000000t60+00+00"
            records.append(f"_+{name}_ {payload}{check_digits(payload)}_*_,0.000")
    if kind == "GTS-7":
        return f"UNITS M,{'G' if gon else 'D'}\nSTN S1,0,\n" + "".join(records)
    return "".join(records if kind.startswith("GSI") else blocks("".join(["_'S1_(_)0.000", *records])))


SAMPLES = {"gsi": GSI, "gts7": GTS7, "dump": dump(), "blocks": "".join(blocks(dump())) + "\x04\r\n"}
