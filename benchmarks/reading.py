"""Time and memory of reading a table, against its size and against Python's csv module alone.

python -m benchmarks.reading
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from datetime import date, timedelta
from itertools import count
from pathlib import Path

DAYS = [str(date(2020, 1, 1) + timedelta(day)) for day in range(1000)]
MEASURE = """
import csv, resource, sys, time
from epinoise.reading import read_data
def peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
before, start = peak(), time.process_time()
sum(1 for _ in csv.reader(open(sys.argv[1], newline="")))
middle = time.process_time()
series = read_data(sys.argv[1], **dict(option.split("=") for option in sys.argv[2:]))
print(middle - start, time.process_time() - middle, peak() - before, sum(series.values))
"""


def long() -> Iterator[tuple[str, int]]:
    yield "date,region,age,cases,rate\n", 0
    for row in count():
        cases = row * 7919 % 503
        yield f"{DAYS[row % 1000]},Region {row // 5000},{row // 1000 % 5}0-,{cases},{row / 7:.2f}\n", cases


def line_list() -> Iterator[tuple[str, int]]:
    yield "id,name,age,sex,onset\n", 0
    for row in count():
        yield f"{row},Patient {row * 7919:x},{row % 90},{'FM'[row % 2]},{DAYS[row * 31 % 1000]}\n", 1


def wide() -> Iterator[tuple[str, int]]:
    yield f"county,{','.join(DAYS)}\n", 0
    for row in count():
        cases = range(row % 5000, row % 5000 + 1000)
        yield f"County {row},{','.join(map(str, cases))}\n", sum(cases)


def main() -> None:
    print(f"{'table':10} {'MB':>4} {'seconds':>8} {'x csv':>6} {'memory, MB':>11}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for make, options in ((long, ["value=cases"]), (line_list, ["time=onset"]), (wide, [])):
            for megabytes in (10, 100):
                size = total = 0
                with path.open("w") as file:
                    for line, cases in make():
                        size, total = size + file.write(line), total + cases
                        if size >= megabytes * 1e6:
                            break
                output = subprocess.check_output([sys.executable, "-c", MEASURE, str(path), *options])
                bare, seconds, memory, found = map(float, output.split())
                assert found == total, (found, total)
                print(f"{make.__name__:10} {megabytes:4} {seconds:8.2f} {seconds / bare:6.1f} {memory:11.0f}")


if __name__ == "__main__":
    main()
